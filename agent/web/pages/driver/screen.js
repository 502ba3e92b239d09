// What the driver sees: one instruction at the top, and its button under the thumb.

import { h } from "../shared/dom.js";
import { HOUR, countdown, dayName, duration, ms } from "../shared/times.js";
import { badge, counted, listed, placeName, specialNeeds, task } from "../shared/words.js";
import { whereabouts } from "./whereabouts.js";

export function screen(cab) {
  const { view, zone, clock } = cab;
  const schedule = view.schedule;
  const where = schedule?.stops.length && !view.broken_down ? whereabouts(schedule, cab.presses.all) : null;
  const working = where?.ahead.length > 0;
  return [
    h(
      "header",
      h("h1", cab.vehicle),
      working && !cab.outOfDate && badge(schedule.status),
      h("span.clock", { "aria-label": "Time now" }, zone.time(clock.now)),
    ),
    h("div.notices", { role: "status" }, notices(cab, working)),
    h(
      "div.route",
      { key: "route" },
      working ? route(cab, where) : ending(view, where),
      sharing(cab),
      working && laterStops(cab, where.ahead.slice(1)),
    ),
    working && h("footer", buttons(cab, where)),
  ];
}

function notices(cab, working) {
  const { view, zone, clock, presses } = cab;
  const notice = (key, tone, title, ...rest) =>
    h("p.banner", { key, class: tone }, h("strong", title), " ", rest);
  const unsent = presses.waiting.length;
  const keeping = presses.kept ? "saved, and will be sent" : "waiting. Keep this page open";
  const seen = h("button", { onclick: cab.acknowledge }, "OK");
  const day = dayName(view.date);
  return [
    cab.outOfDate &&
      notice(
        "stale",
        "late",
        "Out of date.",
        `No contact since ${zone.time(clock.reading.now)}. `,
        unsent > 0 && `${unsent} ${unsent === 1 ? "press is" : "presses are"} ${keeping}.`,
      ),
    !cab.outOfDate &&
      !view.clock.online &&
      notice("cut", "at_risk", "Dispatch is having trouble.", "These times may be out of date."),
    presses.refused.length > 0 &&
      notice("refused", "late", "A press was not accepted.", "Call the desk. ", seen),
    cab.changed && notice("changed", "", "Your route has changed.", cab.changed, " ", seen),
    working && day !== zone.date(clock.now) && notice("day", "", `This route is for ${day}.`),
  ];
}

function ending(view, where) {
  const [title, advice] = view.broken_down
    ? ["Out of service", "Stay with your passengers until the desk has them collected."]
    : [where ? "Route finished" : "No route", "New work will show here."];
  return h("section.card.order", { key: "ending" }, h("h2", title), h("p", advice));
}

function route(cab, where) {
  const { here, ahead, left } = where;
  const reason = cab.view.schedule.reason;
  return [
    h("section.card.order", { key: "order", class: order(cab, where).tone }, orderLines(order(cab, where))),
    reason && h("p.banner", { key: "reason", class: cab.view.schedule.status }, named(cab, reason)),
    !left && stopCard(cab, here, "Here"),
    stopCard(cab, ahead[0], "Next stop", ahead[0].place !== here.place),
  ];
}

function laterStops(cab, stops) {
  // A vehicle that comes early waits for the window, so the arrival alone would mislead.
  const begins = (stop) =>
    Math.max(ms(stop.eta[0]), ms(cab.view.trips[stop.trip]?.[stop.kind][0]), cab.clock.now);
  return (
    stops.length > 0 &&
    h(
      "section.card",
      { key: "later" },
      h("h2.faint", `Then ${counted(stops.length, "more stop")}, at the earliest`),
      h(
        "ol",
        stops.map((stop) =>
          h(
            "li",
            { key: stop.id },
            h("span.faint", cab.zone.time(begins(stop))),
            h(
              "span",
              h("strong", taskAt(cab, stop)),
              h("br"),
              placeName(stop.place, cab.view.places[stop.place]),
            ),
          ),
        ),
      ),
    )
  );
}

function order({ zone, clock }, { here, ahead, left, timed }) {
  const [next] = ahead;
  if (left) {
    const told = next.arrive_at && zone.time(next.arrive_at);
    return {
      lead: told ? "Arrive at" : "Expected at the next stop",
      large: told ?? zone.range(next.eta, clock.now),
      small: true,
    };
  }
  if (!timed)
    return {
      lead: "No new times yet",
      large: "Carry on",
      note: "Keep to the booked times below.",
      small: true,
    };
  if (!here.depart_at) return { lead: "The patient is not ready yet", large: "Wait", tone: "at_risk" };
  const [toGo, toLatest] = [here.depart_at, here.depart_by].map((time) => time && ms(time) - clock.now);
  const verb = next.place === here.place ? "Go on" : "Leave";
  const latest = here.depart_by && `Latest ${zone.exact(here.depart_by)}`;
  if (toGo > 0)
    return {
      lead: `${verb} at ${zone.exact(here.depart_at)}, in`,
      large: [countdown(toGo), toGo < HOUR && h("small", " min")],
      note: latest,
    };
  const note =
    latest && `${latest}, ${toLatest >= 0 ? `in ${countdown(toLatest)}` : `${duration(toLatest)} ago`}`;
  const tone = toLatest === null || toLatest < 0 ? "at_risk" : "guaranteed";
  return { lead: `Due at ${zone.exact(here.depart_at)}`, large: `${verb} now`, note, tone, small: true };
}

function orderLines({ lead, large, note, small }) {
  return [
    h("h2", lead),
    h("p.large", { role: "timer", class: small && "words" }, large),
    note && h("p.latest", note),
  ];
}

function stopCard(cab, stop, heading, navigable = false) {
  const { view, zone, clock } = cab;
  const passenger = view.trips[stop.trip];
  const booked = passenger && zone.window(passenger[stop.kind]);
  const early = stop.trip && ms(stop.serve_at) > clock.now;
  const link = navigable && navigationLink(stop, view.places[stop.place]);
  return h(
    "section.card.stop",
    { key: heading },
    h(
      "div",
      h("h2.faint", heading),
      h("p.task", taskAt(cab, stop)),
      h("p", placeName(stop.place, view.places[stop.place])),
      booked && h("p.faint", `Booked ${booked}`),
      early && h("p", h("strong", `Not before ${zone.exact(stop.serve_at)}`)),
      passenger && h("p.needs", listed(specialNeeds(passenger.needs), passenger.notes)),
    ),
    link && h("a.button", { href: link, target: "_blank", rel: "noreferrer" }, "Navigate"),
  );
}

/** The phone's own map application. Only the coordinates go to it, or else the address. */
function navigationLink(stop, place) {
  const target =
    typeof stop.lat === "number"
      ? `${stop.lat},${stop.lon}`
      : place?.address && encodeURIComponent(place.address);
  if (!target) return null;
  if (/Android/.test(navigator.userAgent)) return `geo:0,0?q=${target}`;
  if (/iPhone|iPad|Macintosh/.test(navigator.userAgent)) return `https://maps.apple.com/?daddr=${target}`;
  return `https://www.openstreetmap.org/directions?to=${target}`;
}

function buttons(cab, { here, ahead, left }) {
  const [next] = ahead;
  const button = (selector, key, label, onclick) =>
    h(selector, { key, onclick, "aria-disabled": cab.resting }, label);
  const arrive = () => cab.press("arrived", next);
  if (left) return button("button.primary", "main", "Arrived", arrive);
  const moves = next.place !== here.place;
  const said = cab.presses.all.some((press) => press.kind === "ready" && press.trip === here.waiting_for);
  return [
    here.kind === "pickup" && button("button", "absent", "No-show", () => cab.confirmNoShow(here)),
    here.waiting_for && here.waiting_for === here.trip && !said
      ? button("button.primary", "main", "Patient is ready", () => cab.press("ready", here))
      : [
          moves && button("button", "skip", "Arrived at next stop", arrive),
          button("button.primary", "main", moves ? "Departed" : "Done here", () =>
            cab.press("departed", here),
          ),
        ],
  ];
}

function sharing({ sharing, redraw }) {
  const onchange = () => (sharing.toggle(), redraw());
  return h(
    "section.card.sharing",
    { key: "sharing" },
    h(
      "button",
      { role: "switch", "aria-checked": sharing.on, onclick: onchange },
      "Share my position",
      h("strong", { "aria-hidden": true }, sharing.on ? "On" : "Off"),
    ),
    sharing.problem && h("p", { role: "alert" }, sharing.problem),
  );
}

export const taskAt = ({ view }, stop) => task(stop, view.trips[stop.trip]?.name);

/** The agent's sentences begin with a trip's id, and the driver knows the name. */
function named({ view }, sentence) {
  const [id, trip] = Object.entries(view.trips).find(([id]) => sentence.startsWith(`${id} `)) ?? [];
  return trip?.name ? trip.name + sentence.slice(id.length) : sentence;
}
