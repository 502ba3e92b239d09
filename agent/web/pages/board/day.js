// The fleet's day as the stream has told it, and the questions that the board asks of it.

import { Clock } from "../shared/clock.js";
import { Zone, ms } from "../shared/times.js";
import { placeName, task } from "../shared/words.js";

const ALERTS_KEPT = 100;
const KINDS = ["vehicle", "place", "trip", "route", "schedule", "update", "position", "trouble", "alert"];

export class Day {
  constructor() {
    for (const kind of KINDS) this[`${kind}s`] = new Map();
    this.clock = new Clock();
    this.remembered = new Map();
  }

  apply({ kind, id, value }) {
    if (kind === "day") {
      Object.assign(this, value, { zone: new Zone(value.timezone) });
      return;
    }
    const things = this[`${kind}s`];
    if (!things) return; // from a later release
    if (kind === "update") for (const update of [things.get(id), value]) this.remembered.delete(update?.vehicle);
    else if (kind === "trip") this.remembered.clear();
    else if (kind !== "position") this.remembered.delete(id);
    value ? things.set(id, value) : things.delete(id);
    if (this.alerts.size > ALERTS_KEPT) this.alerts.delete(this.alerts.keys().next().value);
  }

  /** The result of `work`, which is done again only once the vehicle's route or times have changed. */
  remember(vehicle, name, work) {
    if (!this.remembered.has(vehicle)) this.remembered.set(vehicle, new Map());
    const known = this.remembered.get(vehicle);
    if (!known.has(name)) known.set(name, work());
    return known.get(name);
  }

  patient(trip) {
    return this.trips.get(trip)?.trip.name || trip;
  }

  placeName(id) {
    return placeName(id, this.places.get(id));
  }

  task(stop) {
    return task(stop, this.patient(stop.trip));
  }

  /** The agent's sentences hold ids. A dispatcher thinks in names. */
  named(sentence, ...trips) {
    const name = (word, trip) => (word.replace(/[.,;:]$/, "") === trip ? word.replace(trip, () => this.patient(trip)) : word);
    return sentence.split(" ").map((word) => trips.reduce(name, word)).join(" ");
  }

  vehicleStatus(vehicle) {
    if (this.vehicles.get(vehicle)?.broken_down) return "broken_down";
    const schedule = this.schedules.get(vehicle);
    return schedule?.stops.length ? schedule.status : "idle";
  }

  tripStatus(trip) {
    const unserved = this.trips.get(trip)?.unserved;
    return unserved ? (unserved.state ?? "unserved") : (this.updates.get(trip)?.status ?? "guaranteed");
  }

  /** The least time between a stop's latest expected start and the close of its window. Null with no window. */
  tripSlack(trip) {
    const [booked, update] = [this.trips.get(trip), this.updates.get(trip)];
    const stops = { waiting: ["pickup", "dropoff"], aboard: ["dropoff"] }[update?.state] ?? [];
    const slacks = stops
      .filter((kind) => booked?.[kind][1] && update[kind])
      .map((kind) => ms(booked[kind][1]) - ms(update[kind][1]));
    if (!slacks.length) return null;
    // Expected times are told only when they change usefully, so they may lag behind the status.
    return update.status === "guaranteed" ? Math.max(0, Math.min(...slacks)) : Math.min(...slacks);
  }

  tripsOf(vehicle) {
    const stops = this.routes.get(vehicle)?.stops ?? [];
    return [...new Set(stops.map((stop) => stop.trip))].filter((trip) => this.updates.get(trip)?.vehicle === vehicle);
  }

  /** The trips with no vehicle that must be booked with this one: its return, its companions, and theirs. */
  party(trip) {
    const party = [trip];
    for (const member of party) {
      for (const [id, { trip: other, unserved }] of this.trips) {
        if (unserved && [other.return_of, other.with].includes(member) && !party.includes(id)) party.push(id);
      }
    }
    return party;
  }

  /** What the vehicle is doing, in a few words. */
  doing(vehicle) {
    const [here, next] = this.schedules.get(vehicle)?.stops ?? [];
    if (!next || this.vehicles.get(vehicle).broken_down) return "";
    if (here.waiting_for) return `Waits for ${this.patient(here.waiting_for)}`;
    if (here.departed_at || ms(here.depart_at) < this.clock.now) return `→ ${this.task(next)}`;
    return here.kind === "start" && here.depart_at ? `Starts at ${this.zone.time(here.depart_at)}` : this.task(here);
  }
}
