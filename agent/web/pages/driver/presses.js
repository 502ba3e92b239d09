// The driver's presses, kept with their times until the agent has them, and sent in order.

import { newId } from "../shared/api.js";

const SEND_PATIENCE_MS = 8_000;
const GONE = 409;

/** It says where the vehicle is or was, so `undo` can take it back. */
export const isReport = ({ kind }) => ["arrived", "departed", "served"].includes(kind);

export class Presses {
  /** `onRefusal(press, reason, waitUntil)` has no reason for a stop or a trip that has left the route. */
  constructor(api, stored, vehicle, { onAcceptance, onRefusal }) {
    Object.assign(this, { api, stored, vehicle, onAcceptance, onRefusal });
    Object.assign(this, { waiting: stored.read() ?? [], kept: true });
    /** Those that the agent has, but that the schedule on the screen is older than. */
    this.delivered = [];
    addEventListener("storage", ({ key }) => key === stored.key && (this.waiting = stored.read() ?? []));
  }

  get all() {
    return [...this.delivered, ...this.waiting];
  }

  /**
   * `kind` is `arrived`, `departed`, `no_show`, `ready`, `undo`, or `served` for a stop that was passed with no
   * word. `date` tells the day, and `label` is for the driver.
   */
  add(fields) {
    const press = { ...fields, id: newId() };
    this.keep([...this.waiting, press]);
    return press;
  }

  /** One that was sent and not answered may have reached the agent. */
  isUnsent({ id }) {
    return this.waiting.some((press) => press.id === id && !press.tried);
  }

  remove({ id }) {
    this.keep(this.waiting.filter((press) => press.id !== id));
  }

  takeBack({ id, kind, stop, trip, date, label }, at) {
    const only = kind === "departed" ? kind : undefined;
    return this.add({ kind: "undo", undoes: id, stop, trip, only, at, date, label: `Undo: ${label}` });
  }

  /** Stop ids come again each day, so yesterday's press must not be sent today. */
  dropAllBut(date) {
    if (this.waiting.some((press) => press.date !== date))
      this.keep(this.waiting.filter((press) => press.date === date));
  }

  /** Throws at the first that gets no answer. That one and the later ones stay. */
  async send() {
    while (this.waiting.length) {
      const [press, ...later] = this.waiting;
      if (navigator.onLine) this.keep([{ ...press, tried: true }, ...later]);
      try {
        const outcome = await this.post(press);
        outcome?.accepted === false ? this.refuse(press, outcome) : this.accept(press);
      } catch (error) {
        if (error.passing || [401, 403, 404].includes(error.status)) throw error;
        this.onRefusal(press, error.status === GONE ? null : "Call the desk.");
      }
      this.remove(press);
    }
  }

  async post({ id, kind, stop, trip, at, left, only, revision }) {
    const post = (path, body) => this.api.under(path).json({ body, patience: SEND_PATIENCE_MS });
    if (kind === "undo") return post("commands", { id, at, type: kind, vehicle: this.vehicle, stop, only });
    if (!isReport({ kind })) return post("commands", { id, at, type: kind, trip });
    await post(kind === "served" ? "arrived" : kind, { at, stop, revision });
    if (left) await post("departed", { at: left, stop, revision });
  }

  accept(press) {
    this.delivered.push(press);
    this.onAcceptance(press);
  }

  refuse(press, { reason = "Call the desk.", wait_until }) {
    // A driver who has driven on since has no patient aboard, though the reports of that stop would say so.
    const last = press.kind === "no_show" && this.waiting.findLast(isReport);
    if (!last) return this.onRefusal(press, reason, wait_until);
    this.takeBack(press, last.at);
    this.onRefusal(press, "You have gone on since, so call the desk.");
  }

  keep(waiting) {
    this.waiting = waiting;
    this.kept = this.stored.write(waiting.length ? waiting : null);
  }
}
