// How a card refers to a trip or a vehicle: a button that opens its details, and a line about the ride.

import { h } from "../shared/dom.js";
import { listed, specialNeeds } from "../shared/words.js";

export function tripButton(board, id, label = board.day.ride(id)) {
  return h("button.reference", { key: "trip", onclick: () => board.choose("trip", id) }, label);
}

export function vehicleButton(board, id) {
  return h("button.reference.vehicle", { key: "vehicle", onclick: () => board.choose("vehicle", id) }, id);
}

/** What lies behind a reason, folded away. */
export function folded(detail) {
  return detail && h("details.why", { key: "why" }, h("summary", "Details"), h("p", detail));
}

export function aboutRide(day, id) {
  const { trip, pickup, dropoff, ready } = day.trips.get(id);
  const times = (name, window) => day.zone.window(window) && `${name} ${day.zone.window(window)}`;
  const due = trip.appointment ? `appointment ${day.zone.time(dropoff[1])}` : times("drop-off", dropoff);
  return h(
    "p.faint",
    listed(
      trip.tags ?? [],
      specialNeeds(trip.needs),
      trip.vehicle && `only ${trip.vehicle}`,
      trip.priority > 0 && `priority ${trip.priority}`,
      due || times("pick-up", pickup) || times("ready", ready),
      `to ${trip.to}`,
    ),
  );
}
