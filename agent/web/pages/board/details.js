// The panel beside the map: one vehicle, one trip, or what a search found.

import { h } from "../shared/dom.js";
import { duration, ms } from "../shared/times.js";
import { approximate, badge, layoutsOf, listed, room } from "../shared/words.js";
import { askBooking } from "./booking.js";
import { askWhereabouts, reportedStops } from "./corrections.js";
import { askBreakdown, askCallOff, askLink } from "./forms.js";
import { folded, tripButton, vehicleButton } from "./references.js";
import { answers } from "./settling.js";

const MOST_FOUND = 40;

export function details(board) {
  const { kind, id } = board.chosen;
  const [title, ...content] = { vehicle: aboutVehicle, trip: aboutTrip, search: found }[kind](board, id) ?? [
    id,
    h("p", "This is not in the day's plan."),
  ];
  return [
    h(
      "h2",
      title,
      h(
        "button.dismiss",
        { key: "close", "aria-label": "Close details", onclick: () => board.unchoose() },
        "×",
      ),
    ),
    h("div.content", { key: `${kind} ${kind === "search" ? "" : id}` }, content),
  ];
}

const action = (label, onclick) => h("button", { key: label, onclick }, label);
const fact = (name, value) => value && h("div", { key: name }, h("dt.faint", name), h("dd", value));
const minutes = (seconds) => seconds && duration(seconds * 1000);
const km = (metres) => `${Math.round(metres / 100) / 10} km`;

function aboutVehicle(board, id) {
  const { day } = board;
  if (!day.vehicles.has(id)) return null;
  const { vehicle, shift, breaks, broken_down } = day.vehicles.get(id);
  const { stops = [], reason } = day.schedules.get(id) ?? {};
  const fix = day.positions.get(id);
  const aboard = day.tripsOf(id).filter((trip) => day.updates.get(trip).state === "aboard");
  const marked = (trip) => day.ride(trip) + (day.isInDoubt(trip) ? " (unconfirmed)" : "");
  const stranded = day.stranded().filter((trip) => day.trips.get(trip).stranded_in === id);
  const inside = [...aboard.map(marked), ...stranded.map((trip) => `${day.ride(trip)} (stranded)`)];
  const inDoubt = day.tripsOf(id).filter((trip) => day.isInDoubt(trip));
  return [
    [h("span", id), badge(day.vehicleStatus(id))],
    reason && h("p.banner", { class: day.vehicleStatus(id) }, day.named(reason, day.troubles.get(id)?.trip)),
    h(
      "div.actions",
      action("Driver's link", () => askLink(board, { vehicle: id })),
      !broken_down && action("Breakdown", () => askBreakdown(board, id)),
    ),
    h(
      "dl",
      fact("Aboard", inside.join(", ") || "Nobody"),
      fact(
        "In doubt",
        inDoubt.length > 0 &&
          inDoubt.map((trip) => h("p", { key: trip }, tripButton(board, trip))),
      ),
      fact("Room", layoutsOf(vehicle).map(room).filter(Boolean).join("; or ")),
      fact("Shift", listed(day.zone.window(shift), vehicle.open_end && "ends at its last stop")),
      fact(
        breaks.length > 1 ? "Breaks" : "Break",
        breaks.length > 0 &&
          breaks.map(({ duration_s, window }) =>
            h("p", `${duration(duration_s * 1000)}, to begin ${day.zone.window(window)}`),
          ),
      ),
      fact(
        "Range",
        Number.isFinite(vehicle.max_metres) &&
          `${km(vehicle.max_metres)}, of which the route takes ${km(day.routes.get(id)?.metres ?? 0)}`,
      ),
      fact(
        "GPS",
        fix
          ? `${duration(Math.max(0, board.now - ms(fix.at)))} ago`
          : "None; its place on the map is estimated",
      ),
    ),
    reportedStops(board, id),
    h(
      "ol.stops",
      stops.map((stop, index) => stopLine(board, id, stop, index)),
    ),
  ];
}

function stopLine(board, vehicle, stop, index) {
  const { day } = board;
  const { zone } = day;
  const window = stop.trip && day.trips.has(stop.trip) && zone.window(day.trips.get(stop.trip)[stop.kind]);
  const times = stop.promised ? `promised ${zone.window(stop.promised)}` : window && `booked ${window}`;
  const expected = day.updates.get(stop.trip)?.[stop.kind] ?? day.breakAt(vehicle, stop)?.begins ?? stop.eta;
  const status = stop.trip && day.tripStatus(stop.trip);
  const leaving = stop.departed_at
    ? `left ${zone.time(stop.departed_at)}`
    : stop.depart_at &&
      `leave ${zone.time(stop.depart_at)}${stop.depart_by ? `, latest ${zone.time(stop.depart_by)}` : ""}`;
  return h(
    "li",
    { key: stop.id },
    h("span.number", index || "•"),
    h(
      "div",
      stop.eta && h("span.when", { key: "when" }, zone.range(expected, board.now)),
      stop.trip ? tripButton(board, stop.trip, day.task(stop)) : h("strong", day.task(stop)),
      " ",
      ["late", "at_risk", "unconfirmed"].includes(status) && badge(status),
      h("p.faint", listed(day.placeName(stop.place), times)),
      !stop.eta &&
        h(
          "p",
          listed(
            stop.arrived_at && `arrived ${zone.time(stop.arrived_at)}`,
            stop.waiting_for && "waiting",
            leaving,
          ),
        ),
    ),
  );
}

function aboutTrip(board, id) {
  const { day, desk } = board;
  if (!day.trips.has(id)) return null;
  const { trip, unserved, ...windows } = day.trips.get(id);
  const { state, vehicle, promised, ...expected } = day.updates.get(id) ?? {};
  const status = day.tripStatus(id);
  const slack = day.tripSlack(id);
  const alert = day.openAlert(id);
  const stateInWords = { waiting: "to be collected", aboard: "aboard", done: "dropped off" }[state];
  const trouble = day.troubles.get(vehicle);
  const alerted = [...day.alerts.values()].findLast((told) => told.trip === id && told.kind === status);
  const reason =
    unserved?.reason ??
    (trouble?.trip === id
      ? trouble.reason
      : alerted && `${alerted.message} (as of ${day.zone.time(alerted.at)})`);
  const stop = (kind, place) => [
    h("p", day.placeName(place)),
    approximate(day.places.get(place)) && h("p.faint", approximate(day.places.get(place))),
    h(
      "p",
      listed(
        expected[kind] && day.zone.range(expected[kind]),
        day.zone.window(windows[kind]) && `booked ${day.zone.window(windows[kind])}`,
      ),
    ),
  ];
  const related = [...day.trips.values()]
    .map((entry) => entry.trip)
    .filter(
      (other) => [other.return_of, other.with].includes(id) || [trip.return_of, trip.with].includes(other.id),
    );
  return [
    [
      h("span", day.ride(id)),
      badge(status),
      status !== "unconfirmed" && day.isInDoubt(id) && badge("unconfirmed"),
    ],
    alert &&
      h(
        "div.card.unconfirmed",
        { key: "alert" },
        h("p.reason", day.named(alert.message, id)),
        answers(board, alert),
      ),
    reason && h("p.banner", { class: status }, day.named(reason, id)),
    folded(unserved?.detail && day.named(unserved.detail, id)),
    h(
      "div.actions",
      state === "waiting" &&
        trip.ready &&
        desk.button("button", "Patient is ready", { type: "ready", trip: id }),
      unserved && !unserved.delivered && action("Book again", () => askBooking(board, id)),
      action("Say where the patient is", () => askWhereabouts(board, id)),
      action("Patient's link", () => askLink(board, { trip: id })),
      (state === "waiting" || status === "unserved") &&
        action("Cancel trip", () => askCallOff(board, "cancel", id)),
      ["waiting", "aboard"].includes(state) && action("No-show", () => askCallOff(board, "no_show", id)),
    ),
    h(
      "dl",
      fact(
        "Trip",
        listed(id, expected.confirmed === false ? `only assumed to be ${stateInWords}` : stateInWords),
      ),
      fact("Vehicle", vehicle && vehicleButton(board, vehicle)),
      fact(
        "Only in",
        trip.vehicle
          ? vehicleButton(board, trip.vehicle)
          : trip.same_vehicle && "The vehicle of the ride out",
      ),
      fact("Promised", promised && h("strong", day.zone.window(promised))),
      fact("Pick-up", stop("pickup", trip.from)),
      fact("Drop-off", stop("dropoff", trip.to)),
      fact(
        "Slack",
        slack !== null && `${duration(slack)} ${slack < 0 ? "over" : "to spare"} in the slowest traffic`,
      ),
      fact(
        "Ready",
        trip.ready &&
          listed(
            day.zone.window(windows.ready),
            trip.pickup_within_s && `collect within ${minutes(trip.pickup_within_s)}`,
          ),
      ),
      fact(
        "Needs",
        listed(
          room(trip.needs ?? { seat: 1 }),
          trip.tags ?? [],
          trip.private && "rides alone",
          trip.priority && `priority ${trip.priority}`,
        ),
      ),
      fact(
        "Limits",
        listed(
          trip.max_ride_s && `ride ${minutes(trip.max_ride_s)}`,
          trip.max_ride_factor && `ride ${trip.max_ride_factor} × direct`,
          trip.max_wait_s && `wait ${minutes(trip.max_wait_s)}`,
        ),
      ),
      fact("Notes", trip.notes),
      fact(
        "Linked",
        related.length > 0 &&
          related.map((other) => h("p", { key: other.id }, tripButton(board, other.id))),
      ),
    ),
  ];
}

/** Letters without their accents or case, so that `lonnrot` finds `Lönnrotinkatu`. */
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function found(board, query) {
  const { day } = board;
  const words = plain(query).split(/\s+/);
  const matches = (...texts) => words.every((word) => plain(listed(texts)).includes(word));
  const vehicles = [...day.vehicles.keys()].filter((id) => matches(id));
  const trips = [...day.trips].filter(([id, { trip }]) =>
    matches(id, trip.name, day.placeName(trip.from), day.placeName(trip.to)),
  );
  const lines = [
    ...vehicles.map(
      (id) => () =>
        h("li", { key: `vehicle ${id}` }, vehicleButton(board, id), " ", badge(day.vehicleStatus(id))),
    ),
    ...trips.map(([id, { trip }]) => () => {
      const { pickup, vehicle } = day.updates.get(id) ?? {};
      return h(
        "li",
        { key: `trip ${id}` },
        tripButton(board, id),
        " ",
        badge(day.tripStatus(id)),
        h("p.faint", listed(id, `${trip.from} → ${trip.to}`, pickup && day.zone.range(pickup), vehicle)),
      );
    }),
  ];
  return [
    `${lines.length} found`,
    h(
      "ul.found",
      lines.slice(0, MOST_FOUND).map((line) => line()),
    ),
    lines.length > MOST_FOUND && h("p.faint", `These are the first ${MOST_FOUND}. Type more to narrow them.`),
  ];
}
