// The desk's ways back from a mistake: saying where a patient is, and taking back a vehicle's report.

import { h } from "../shared/dom.js";
import { listed } from "../shared/words.js";
import { askCommand, choice } from "./dialog.js";

const REPORTS_AT_FIRST = 2;

export function askWhereabouts(board, trip) {
  const { day } = board;
  const { from, to } = day.trips.get(trip).trip;
  const vehicle = day.updates.get(trip)?.vehicle ?? "the vehicle that was at the pick-up";
  const state = (value, label) => choice("radio", label, "state", { value, required: true });
  askCommand(board, {
    title: `Where is ${day.ride(trip)}?`,
    fields: [
      state("waiting", `Still waiting at ${day.placeName(from)}`),
      state("aboard", `Aboard ${vehicle}`),
      state("done", `Delivered to ${day.placeName(to)}`),
    ],
    verb: "Confirm",
    compose: (data) => ({ type: "confirm", trip, state: data.get("state"), date: day.date }),
  });
}

/** The latest first. */
export function reportedStops(board, vehicle) {
  const { day } = board;
  const stops = new Map(day.routes.get(vehicle)?.stops.map((stop) => [stop.id, stop]));
  const lines = (day.reports.get(vehicle) ?? [])
    .filter((report) => stops.has(report.stop))
    .reverse()
    .map((report) => reportLine(board, vehicle, stops.get(report.stop), report));
  const earlier = lines.slice(REPORTS_AT_FIRST);
  return (
    lines.length > 0 &&
    h(
      "div.reports",
      { key: "reports" },
      h("h3", "Reported"),
      h("ul", lines.slice(0, REPORTS_AT_FIRST)),
      earlier.length > 0 && h("details", h("summary", `${earlier.length} earlier`), h("ul", earlier)),
    )
  );
}

function reportLine(board, vehicle, stop, report) {
  const { day } = board;
  const when = (word, time) => time && `${word} ${day.zone.time(time)}`;
  const times = listed(
    when("arrived", report.arrived),
    when("served", report.served),
    when("left", report.departed),
  );
  const onclick = () =>
    askCommand(board, {
      title: `Take back "${day.task(stop)}"?`,
      fields: [
        h("p", `${vehicle}: ${times}. All that was assumed from it is taken back too.`),
        report.arrived && report.departed && choice("checkbox", "Only the departure: it did arrive", "only"),
      ],
      verb: "Take it back",
      compose: (data) => ({
        type: "undo",
        vehicle,
        stop: stop.id,
        ...(data.has("only") && { only: "departed" }),
      }),
    });
  return h(
    "li",
    { key: stop.id },
    h(
      "div",
      h("strong", day.task(stop)),
      h("p.faint", listed(times, !report.by_driver && "by GPS or the desk")),
    ),
    !day.vehicles.get(vehicle).broken_down &&
      h("button", { onclick, "aria-label": `Undo: ${day.task(stop)}` }, "Undo"),
  );
}
