// Times as people read them, always in the scenario's time zone.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

/** An instant from the API as milliseconds, or null. */
export const ms = (instant) => (typeof instant === "string" ? Date.parse(instant) : (instant ?? null));

export class Zone {
  constructor(timeZone) {
    const format = (options) => new Intl.DateTimeFormat("en-GB", { timeZone, hourCycle: "h23", ...options });
    this.minutes = format({ hour: "2-digit", minute: "2-digit" });
    this.seconds = format({ hour: "2-digit", minute: "2-digit", second: "2-digit" });
    this.dates = format({ weekday: "short", day: "numeric", month: "short", year: "numeric" });
  }

  time(instant) {
    return this.minutes.format(ms(instant));
  }

  exact(instant) {
    return this.seconds.format(ms(instant));
  }

  date(instant) {
    return this.dates.format(ms(instant)).replace(",", "");
  }

  /** The first instant from `from` on at which clocks here show `HH:MM`. */
  next(time, from) {
    const sinceMidnight = (text) => text.slice(0, 2) * HOUR + text.slice(3, 5) * MINUTE;
    const toGo = (instant) => sinceMidnight(time) - sinceMidnight(this.time(instant));
    const guess = from - (from % MINUTE) + ((toGo(from) + DAY) % DAY);
    return guess + (((toGo(guess) + 1.5 * DAY) % DAY) - DAY / 2); // daylight saving may lie between
  }

  /** Expected times, rounded outwards so that the true range is inside. */
  range(times, notBefore = -Infinity) {
    const [earliest, latest] = times.map((time) => Math.max(ms(time), notBefore));
    const from = this.time(earliest);
    const to = earliest === latest ? from : this.time(Math.ceil(latest / MINUTE) * MINUTE);
    return from === to ? from : `${from}–${to}`;
  }

  /** Booked times, of which either may be open. Empty if both are. */
  window([opens, closes]) {
    if (opens && closes) return `${this.time(opens)}–${this.time(closes)}`;
    return opens ? `from ${this.time(opens)}` : closes ? `by ${this.time(closes)}` : "";
  }
}

/** A plan's date, `2027-01-11`, as `Mon 11 Jan 2027`. */
export const dayName = (date) => new Zone("UTC").date(`${date}T12:00Z`);

export function duration(length) {
  const minutes = Math.floor(Math.abs(length) / MINUTE);
  if (minutes < 1) return `${Math.floor(Math.abs(length) / 1000)} s`;
  if (minutes < 60) return `${minutes} min`;
  return `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${minutes % 60} min` : ""}`;
}

/** `4:05`, or `1 h 20 min` when seconds do not matter yet. */
export function countdown(length) {
  const seconds = Math.ceil(length / 1000);
  return length >= HOUR
    ? duration(length)
    : `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
}
