// What the driver must acknowledge: changes of route, and presses that were turned down. It outlives a reload.

import { MINUTE, ms } from "../shared/times.js";
import { listed } from "../shared/words.js";

const REFUSALS_KEPT = 5;

export const rideName = ({ trips }, trip) => trips[trip]?.ride || trips[trip]?.name || trip;

const patientStops = ({ schedule }) =>
  [schedule?.stops, schedule?.also_here, schedule?.unconfirmed].flat().filter((stop) => stop?.trip);

export class News {
  constructor(stored) {
    /** `absent` has `{ stop, until }` for each refused no-show. `until` is when one that was too soon may be sent. */
    Object.assign(this, { stored, date: null, absent: [], changed: "", refused: [] }, stored.read());
  }

  /** `presses` are the driver's own since `before`, whose effects are no news. */
  compare(before, after, presses) {
    const own = (kind) => presses.filter((press) => press.kind === kind).map((press) => press.trip);
    const names = (stops, view) =>
      [...new Set(stops.map((stop) => stop.trip))].map((trip) => rideName(view, trip)).join(", ");
    const known = patientStops(before);
    const isNew = ({ id, trip }) => !known.some((stop) => stop.id === id) && !own("undo").includes(trip);
    const isGone = ({ trip }) => !after.on_route.includes(trip) && !own("no_show").includes(trip);
    const ahead = (after.schedule?.stops ?? []).filter((stop) => stop.trip);
    const [added, removed] = [names(ahead.filter(isNew), after), names(known.filter(isGone), before)];
    if (!added && !removed) return;
    this.keep({
      changed: listed(this.changed, added && `Added: ${added}`, removed && `Taken off: ${removed}`),
    });
    buzz();
  }

  refuse({ kind, stop }, label, reason, waitUntil) {
    this.withdraw({ kind, stop });
    // Up to the minute, as the refusal says it.
    const until = waitUntil && Math.ceil(ms(waitUntil) / MINUTE) * MINUTE;
    this.keep({
      refused: [...this.refused, { kind, stop, label, reason }].slice(-REFUSALS_KEPT),
      absent: kind === "no_show" ? [...this.absent, { stop, until }] : this.absent,
    });
    buzz();
  }

  /** The refusal of such a press no longer stands. */
  withdraw({ kind, stop }) {
    this.keep({
      refused: this.refused.filter((other) => other.kind !== kind || other.stop !== stop),
      absent: this.absent.filter((other) => kind !== "no_show" || other.stop !== stop),
    });
  }

  patientHasCome({ id }) {
    this.withdraw({ kind: "no_show", stop: id });
  }

  absenceAt({ id }) {
    return this.absent.find(({ stop }) => stop === id);
  }

  dropAllBut(date) {
    if (this.date !== date) this.keep({ date, absent: [], changed: "", refused: [] });
  }

  keep(fields) {
    const { date, absent, changed, refused } = Object.assign(this, fields);
    this.stored.write({ date, absent, changed, refused });
  }
}

function buzz() {
  if (navigator.userActivation?.hasBeenActive) navigator.vibrate?.([200, 100, 200]);
}
