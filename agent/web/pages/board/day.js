// The fleet's day as the stream has told it, and the questions that the board asks of it.

import { Clock } from "../shared/clock.js";
import { dayKey, instructedStop } from "../shared/schedules.js";
import { Zone, ms } from "../shared/times.js";
import { placeName, task } from "../shared/words.js";

const ALERTS_KEPT = 100;
const KINDS = [
  "vehicle",
  "place",
  "trip",
  "route",
  "schedule",
  "update",
  "position",
  "trouble",
  "alert",
  "open_alert",
  "report",
];

/** `rank` gives a list of numbers, of which the first that differs decides. */
export function sortedBy(things, rank) {
  const ranked = [...things].map((thing) => [rank(thing), thing]);
  ranked.sort(([one], [other]) => one.map((value, index) => value - other[index]).find(Boolean) ?? 0);
  return ranked.map(([, thing]) => thing);
}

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
    if (kind === "update")
      for (const update of [things.get(id), value]) this.remembered.delete(update?.vehicle);
    else if (kind === "trip" || kind === "open_alert") this.remembered.clear();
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

  get key() {
    return dayKey(this.date, this.rehearsal);
  }

  openAlert(trip) {
    return this.open_alerts.get(`/${trip}`);
  }

  isInDoubt(trip) {
    return Boolean(this.openAlert(trip)) || this.updates.get(trip)?.confirmed === false;
  }

  /** The patient whom the vehicle waits for. */
  awaited(vehicle) {
    return instructedStop(this.schedules.get(vehicle)?.stops)?.waiting_for;
  }

  /** A return whose ride out is not over. */
  isHeld(trip) {
    return ["waiting", "aboard"].includes(this.updates.get(this.trips.get(trip)?.trip.return_of)?.state);
  }

  patient(trip) {
    return this.trips.get(trip)?.trip.name || trip;
  }

  /** The patient, told apart from their other trips of the day. */
  ride(id) {
    return this.trips.get(id)?.ride ?? id;
  }

  /** The trips whose patient still sits in a vehicle that broke down. */
  stranded() {
    const isThere = (id) => ["waiting", "unserved"].includes(this.updates.get(id)?.state);
    return [...this.trips].filter(([id, { stranded_in }]) => stranded_in && isThere(id)).map(([id]) => id);
  }

  /** Whether the trip's `pickup` or `dropoff` lies beyond the place where the vehicle is. */
  isYetToReach(vehicle, trip, kind) {
    const stops = this.schedules.get(vehicle)?.stops ?? [];
    const index = stops.findIndex((stop) => stop.trip === trip && stop.kind === kind);
    return stops.slice(1, index + 1).some((stop) => stop.place !== stops[0].place);
  }

  /** When a stop's break is expected to begin, and its length. The schedule has only the arrival. */
  breakAt(vehicle, stop) {
    const taken = stop.kind === "break" && this.routes.get(vehicle)?.breaks[stop.id];
    if (!taken) return null;
    const reached = stop.eta ?? [stop.arrived_at, stop.arrived_at];
    const begins = reached.map((time) => ms(stop.serve_at) ?? Math.max(ms(time), ms(taken.window[0])));
    return { begins, length: taken.duration_s * 1000 };
  }

  placeName(id) {
    return placeName(id, this.places.get(id));
  }

  task(stop) {
    return task(stop, this.ride(stop.trip));
  }

  /**
   * The agent's sentences hold ids, and a dispatcher thinks in names. An id that could be a number or a word
   * is replaced only where the sentence begins with `trip`.
   */
  named(sentence, trip) {
    const distinct = (id) =>
      /\d/.test(id) &&
      /\p{L}/u.test(id) &&
      this.trips.has(id) &&
      !this.vehicles.has(id) &&
      !this.places.has(id);
    const subject = trip && sentence.startsWith(`${trip} `) ? trip : "";
    const rest = sentence
      .slice(subject.length)
      .replace(/[^\s,;]*[^\s,;.:]/g, (word) => {
        const id = word.replace(/'s$/, "");
        return distinct(id) ? this.ride(id) + word.slice(id.length) : word;
      });
    const text = subject
      ? this.ride(subject) + rest
      : rest.replace(/^\p{Ll}+ /u, (word) => word[0].toUpperCase() + word.slice(1));
    return /[.?!]$/.test(text) ? text : `${text}.`;
  }

  /** The vehicle's patients who are late or at risk. */
  harmed(vehicle) {
    return this.tripsOf(vehicle).filter((trip) => ["late", "at_risk"].includes(this.tripStatus(trip)));
  }

  /** Patients before shifts, the late before those at risk, then by priority, then by how late. */
  worstFirst() {
    const urgency = ({ vehicle, status }) => {
      const harmed = this.harmed(vehicle);
      const priority = Math.max(
        -Number.MAX_SAFE_INTEGER,
        ...harmed.map((trip) => this.trips.get(trip).trip.priority ?? 0),
      );
      return [harmed.length ? 0 : 1, status === "late" ? 0 : 1, -priority, this.vehicleSlack(vehicle) ?? 0];
    };
    return sortedBy(this.troubles.values(), urgency);
  }

  vehicleStatus(vehicle) {
    if (this.vehicles.get(vehicle)?.broken_down) return "broken_down";
    const schedule = this.schedules.get(vehicle);
    const status = schedule?.stops.length ? schedule.status : "idle";
    if (status === "late" || status === "at_risk") return status;
    const isAbout = (alert) =>
      !alert.date && [alert.vehicle, this.updates.get(alert.trip)?.vehicle].includes(vehicle);
    return [...this.open_alerts.values()].some(isAbout) ? "unconfirmed" : status;
  }

  tripStatus(trip) {
    const unserved = this.trips.get(trip)?.unserved;
    if (unserved && !unserved.delivered) return unserved.state ?? "unserved";
    const status = unserved ? "done" : (this.updates.get(trip)?.status ?? "guaranteed");
    return ["guaranteed", "done"].includes(status) && this.isInDoubt(trip) ? "unconfirmed" : status;
  }

  /** The least time between a stop's latest expected start and the close of its promise or window, if any. */
  tripSlack(trip) {
    const [booked, update] = [this.trips.get(trip), this.updates.get(trip)];
    const stops = { waiting: ["pickup", "dropoff"], aboard: ["dropoff"] }[update?.state] ?? [];
    const closes = (kind) => ((kind === "pickup" && update.promised) || booked?.[kind])?.[1];
    const slacks = stops
      .filter((kind) => closes(kind) && update[kind])
      .map((kind) => ms(closes(kind)) - ms(update[kind][1]));
    if (!slacks.length) return null;
    const slack = Math.min(...slacks);
    // Expected times may lag behind the status. And a trip that breaks another limit has nothing to spare.
    return update.status === "guaranteed" ? Math.max(0, slack) : slack < 0 ? slack : null;
  }

  vehicleSlack(vehicle) {
    return this.remember(vehicle, "slack", () => {
      const slacks = this.tripsOf(vehicle)
        .map((trip) => this.tripSlack(trip))
        .filter((slack) => slack !== null);
      const least = slacks.length ? Math.min(...slacks) : null;
      return least >= 0 && this.vehicleStatus(vehicle) !== "guaranteed" ? null : least;
    });
  }

  tripsOf(vehicle) {
    const stops = this.routes.get(vehicle)?.stops ?? [];
    return [...new Set(stops.map((stop) => stop.trip))].filter(
      (trip) => this.updates.get(trip)?.vehicle === vehicle,
    );
  }

  /** The trips with no vehicle that must be booked with this one: its return, its companions, and theirs. */
  party(trip) {
    const party = [trip];
    for (const member of party) {
      for (const [id, { trip: other, unserved }] of this.trips) {
        const follows = unserved && !unserved.delivered && [other.return_of, other.with].includes(member);
        if (follows && !party.includes(id)) party.push(id);
      }
    }
    return party;
  }

  /** What the vehicle is doing, in a few words. */
  doing(vehicle) {
    const stops = this.schedules.get(vehicle)?.stops ?? [];
    const here = instructedStop(stops);
    const next = stops[stops.indexOf(here) + 1];
    if (!next || this.vehicles.get(vehicle).broken_down) return "";
    if (here.waiting_for) return `Waits for ${this.ride(here.waiting_for)}`;
    if (here.departed_at || ms(here.depart_at) < this.clock.now) return `→ ${this.task(next)}`;
    return here.kind === "start" && here.depart_at
      ? `Starts at ${this.zone.time(here.depart_at)}`
      : this.task(here);
  }
}
