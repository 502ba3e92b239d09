// The last few presses, each with the screen as it was before, so that undo works with no network too.

import { MINUTE } from "../shared/times.js";
import { isReport } from "./presses.js";

const REMEMBERED = 5;
const OFFERED_FOR_MS = 120 * MINUTE;

export class Undoing {
  constructor(presses, clock, stored) {
    Object.assign(this, { presses, clock, stored, entries: stored.read() ?? [] });
  }

  /** `view` is what was on the screen, with the presses that it did not have yet. */
  note(press, view) {
    const earlier = this.presses.all.filter((other) => other.id !== press.id);
    this.keep([...this.entries, { press, view, earlier, madeAt: this.clock.now }].slice(-REMEMBERED));
  }

  /** The press that undo would take back. A no-show or a ready that was sent is the desk's to put right. */
  get last() {
    const { press, madeAt } = this.entries.at(-1) ?? {};
    const isRecent = press && this.clock.now - madeAt < OFFERED_FOR_MS;
    return isRecent && (isReport(press) || this.presses.isUnsent(press)) ? press : null;
  }

  /** Returns the view to show until the agent has the undo, or null if the one on the screen will do. */
  undo() {
    const { presses } = this;
    const { press, view, earlier } = this.entries.at(-1);
    this.forget(press);
    if (presses.isUnsent(press)) return (presses.remove(press), null);
    presses.takeBack(press, this.clock.instant);
    presses.delivered = earlier.filter(({ id }) => !presses.waiting.some((other) => other.id === id));
    return view;
  }

  forget({ id }) {
    this.keep(this.entries.filter(({ press }) => press.id !== id));
  }

  dropAllBut(date) {
    if (this.entries.some(({ press }) => press.date !== date)) this.keep([]);
  }

  keep(entries) {
    this.entries = entries;
    this.stored.write(entries.length ? entries : null);
  }
}
