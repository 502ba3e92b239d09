// The driver's presses, kept with their times until the agent has them, and sent in order.

import { newId } from "../shared/api.js";

const SEND_PATIENCE_MS = 8_000;
const GONE = 409;

export class Presses {
  constructor(api, stored) {
    Object.assign(this, { api, stored, waiting: stored.read() ?? [], kept: true });
    /** Those that the agent has, but that the schedule on the screen is older than. */
    this.delivered = [];
    /** Those that the agent turned down, until the driver has seen that. */
    this.refused = [];
    addEventListener("storage", ({ key }) => key === stored.key && (this.waiting = stored.read() ?? []));
  }

  get all() {
    return [...this.delivered, ...this.waiting];
  }

  /** `kind` is `arrived`, `departed`, `no_show` or `ready`. */
  add(kind, stop, at, date) {
    this.keep([...this.waiting, { id: newId(), kind, stop: stop.id, trip: stop.trip, at, date }]);
  }

  /** Stop ids come again each day, so yesterday's press must not be sent today. */
  dropAllBut(date) {
    if (this.waiting.some((press) => press.date !== date))
      this.keep(this.waiting.filter((press) => press.date === date));
  }

  /** Throws at the first that gets no answer. That one and the later ones stay. */
  async send() {
    while (this.waiting.length) {
      const press = this.waiting[0];
      const { id, kind, stop, trip, at } = press;
      const isCommand = kind === "no_show" || kind === "ready";
      try {
        const body = isCommand ? { id, at, type: kind, trip } : { at, stop };
        const outcome = await this.api
          .under(isCommand ? "commands" : kind)
          .json({ body, patience: SEND_PATIENCE_MS });
        (outcome?.accepted === false ? this.refused : this.delivered).push(press);
      } catch (error) {
        if (error.passing || [401, 403, 404].includes(error.status)) throw error;
        if (error.status !== GONE) this.refused.push(press);
      }
      this.keep(this.waiting.filter((other) => other.id !== id));
    }
  }

  keep(waiting) {
    this.waiting = waiting;
    this.kept = this.stored.write(waiting.length ? waiting : null);
  }
}
