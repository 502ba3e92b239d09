// Times as people read them, always in the scenario's time zone.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;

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

  /** Expected times, rounded outwards so that the true range is inside. */
  range([earliest, latest]) {
    const from = this.time(earliest);
    const to = ms(earliest) === ms(latest) ? from : this.time(Math.ceil(ms(latest) / MINUTE) * MINUTE);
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
  return length >= HOUR ? duration(length) : `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
}
