// What the driver must acknowledge: changes of route, and presses that were turned down. It outlives a reload.

import { listed } from "../shared/words.js";

const REFUSALS_KEPT = 5;

const patientStops = ({ schedule }) =>
  [schedule?.stops, schedule?.also_here, schedule?.unconfirmed].flat().filter((stop) => stop?.trip);

export class News {
  constructor(stored) {
    /** `missing` is the trip whose no-show was last refused. */
    Object.assign(this, { stored, date: null, missing: null, changed: "", refused: [] }, stored.read());
  }

  /** `presses` are the driver's own since `before`, whose effects are no news. */
  compare(before, after, presses) {
    const own = (kind) => presses.filter((press) => press.kind === kind).map((press) => press.trip);
    const names = (stops, { trips }) =>
      [...new Set(stops.map((stop) => stop.trip))].map((trip) => trips[trip]?.name || trip).join(", ");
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

  refuse(label, reason) {
    const others = this.refused.filter((other) => other.label !== label);
    this.keep({ refused: [...others, { label, reason }].slice(-REFUSALS_KEPT) });
    buzz();
  }

  dropAllBut(date) {
    if (this.date !== date) this.keep({ date, missing: null, changed: "", refused: [] });
  }

  keep(fields) {
    const { date, missing, changed, refused } = Object.assign(this, fields);
    this.stored.write({ date, missing, changed, refused });
  }
}

function buzz() {
  if (navigator.userActivation?.hasBeenActive) navigator.vibrate?.([200, 100, 200]);
}
