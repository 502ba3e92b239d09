// Open alerts: the patients whose whereabouts are in doubt, and the answers that settle each.

import { h } from "../shared/dom.js";
import { dayName, ms } from "../shared/times.js";
import { badge } from "../shared/words.js";
import { sortedBy } from "./day.js";
import { askCommand } from "./dialog.js";
import { aboutRide, tripButton, vehicleButton } from "./references.js";

/** A card that has just slid into another's place must not take the click that was meant for that one. */
const REST_AFTER_MOVING_MS = 800;
const WORDS = {
  no_show: "No-show?",
  not_at_door: "Not at the door",
  held: "Held",
  passed: "Left behind?",
  two_vehicles: "Two vehicles?",
  stranded: "Stranded",
  dropped: "Left in a vehicle?",
};
const MOVED = new Set(["moved_unheard", "stale_report", "placed_again"]);

export class OpenAlerts {
  constructor(board) {
    Object.assign(this, { board, places: new Map() });
  }

  /** Today's before those of earlier days, then by priority, then the oldest. */
  cards() {
    const { board } = this;
    const rank = ([, { date, trip, at }]) =>
      date ? [1, 0, ms(at)] : [0, -(board.day.trips.get(trip)?.trip.priority ?? 0), ms(at)];
    const alerts = sortedBy(board.day.open_alerts, rank);
    const [before, now] = [this.places, performance.now()];
    const place = (key, index) =>
      before.get(key)?.index === index
        ? before.get(key)
        : { index, since: index < before.size ? now : -Infinity };
    this.places = new Map(alerts.map(([key], index) => [key, place(key, index)]));
    return alerts.map(([key, alert]) =>
      card(board, key, alert, { resting: now - this.places.get(key).since < REST_AFTER_MOVING_MS }),
    );
  }
}

function card(board, key, alert, options) {
  const { day } = board;
  const { date, trip, vehicle, cause, at } = alert;
  // An earlier day's id may be another patient's today.
  const known = !date && day.trips.has(trip);
  return h(
    "li.card.unconfirmed",
    { key },
    h(
      "h3",
      badge("unconfirmed", WORDS[cause]),
      known ? tripButton(board, trip) : h("span", trip),
      h("span.faint", date ? dayName(date) : day.zone.time(at)),
      date && vehicle && h("span.faint", vehicle),
      known && day.vehicles.has(vehicle) && vehicleButton(board, vehicle),
    ),
    known && aboutRide(day, trip),
    h("p.reason", date ? alert.message : day.named(alert.message, trip)),
    answers(board, alert, options),
  );
}

/** Why an answer may be a slip of the mouse, if the routes speak against it. */
function objectionTo(day, { trip, state, vehicle: named }) {
  const { state: known, vehicle: carrier } = day.updates.get(trip) ?? {};
  const vehicle = named ?? carrier;
  const notYet = (stop) => `The ${stop} is still ahead: ${vehicle} has not been there yet.`;
  if (state === "aboard" && day.isYetToReach(vehicle, trip, "pickup")) return notYet("pick-up");
  if (state !== "done") return null;
  if (day.isYetToReach(vehicle, trip, "dropoff")) return notYet("drop-off");
  return known === "waiting" ? `${day.ride(trip)} has not been picked up yet.` : null;
}

function confirmButton(board, label, fields, options) {
  const { day, desk } = board;
  const command = { type: "confirm", date: day.date, ...fields };
  const objection = !command.earlier && objectionTo(day, command);
  if (!objection) return desk.button("button", label, command, options);
  const ask = () =>
    askCommand(board, {
      title: `${day.ride(command.trip)}: ${label}?`,
      fields: [h("p", `${objection} Are you sure?`)],
      verb: "Yes, I am sure",
      grave: true,
      compose: () => command,
    });
  const { resting } = options;
  return h("button", { key: label, onclick: () => resting || ask(), "aria-disabled": resting }, label);
}

export function answers(board, { date, trip, vehicle, cause }, { resting } = {}) {
  const { day, desk } = board;
  // A second answer could overtake one that is still being sent.
  const options = { resting: resting || desk.outbox.concerns(trip) };
  const button = (label, command) => desk.button("button", label, command, options);
  const confirm = (label, state, fields) => confirmButton(board, label, { trip, state, ...fields }, options);
  const actions = (...buttons) => h("div.actions", { key: "answers" }, buttons);
  // Its date may be today's, if another plan was loaded for the same day.
  if (date) return actions(confirm("The patient is accounted for", "done", { date, earlier: true }));
  const booked = day.trips.get(trip);
  if (cause === "no_show") {
    const agree = (label, keep_return) => button(label, { type: "no_show", trip, keep_return });
    return actions(
      booked?.unserved?.kept_returns
        ? [agree("Agree, cancel the ride home", false), agree("Agree, keep the ride home", true)]
        : agree("Agree", true),
      confirm("The patient is there after all", "waiting"),
    );
  }
  const outward = booked?.trip.return_of;
  if (cause === "held" && outward)
    return actions(
      confirm("The ride out is over", "done", { trip: outward }),
      h("button", { key: "outward", onclick: () => board.choose("trip", outward) }, "See the ride out"),
    );
  const carrier = day.updates.get(trip)?.vehicle;
  const aboard = (vehicle) => confirm(`Aboard ${vehicle}`, "aboard", { vehicle });
  if (cause === "stranded")
    return actions(
      confirm(`Still waiting in ${vehicle}`, "waiting"),
      carrier && aboard(carrier),
      confirm("Got there another way", "done"),
    );
  // A trip that was moved may be in the vehicle that has it now, or in the one that had it.
  const vehicles = MOVED.has(cause) && carrier && vehicle && carrier !== vehicle ? [vehicle, carrier] : [];
  return actions(
    confirm("Still waiting", "waiting"),
    vehicles.length ? vehicles.map(aboard) : confirm("Aboard", "aboard"),
    confirm("Delivered", "done"),
  );
}
