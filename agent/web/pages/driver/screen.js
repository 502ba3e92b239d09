// What the driver sees: one instruction at the top, and its button under the thumb.

import { h } from "../shared/dom.js";
import { windowAt } from "../shared/schedules.js";
import { HOUR, countdown, dayName, duration, ms } from "../shared/times.js";
import { approximate, badge, counted, listed, specialNeeds } from "../shared/words.js";
import { navigateButton } from "./navigation.js";
import { rideName } from "./news.js";
import { arrive, askAboutLater, askAboutPassed, askNoShow, depart, noShowLabel } from "./questions.js";
import { atPlace, pickupsHere, whereabouts } from "./whereabouts.js";

export function screen(cab) {
  const { view, zone, clock } = cab;
  const schedule = view.schedule;
  const where = schedule?.stops.length && !view.broken_down ? whereabouts(schedule, cab.presses.all) : null;
  const working = where?.ahead.length > 0;
  const last = !view.broken_down && cab.undoing.last;
  return [
    view.clock.rehearsal && h("p.rehearsal", h("strong", "Rehearsal."), " This is not the real day."),
    h(
      "header",
      h("h1", cab.vehicle),
      working && !cab.outOfDate && badge(where.passed.length ? "unconfirmed" : schedule.status),
      h("span.clock", { "aria-label": "Time now" }, zone.time(clock.now)),
    ),
    h("div.notices", { role: "status" }, notices(cab, working)),
    h(
      "div.route",
      { key: "route" },
      where && passedStops(cab, where.passed),
      working ? route(cab, where) : ending(view, where),
      sharing(cab),
      working && laterStops(cab, where),
    ),
    (working || last) &&
      h(
        "footer",
        last &&
          h(
            "button.undo",
            { key: "undo", onclick: cab.undo, "aria-disabled": cab.resting },
            `Undo: ${last.label}`,
          ),
        working && buttons(cab, where),
      ),
  ];
}

function notices(cab, working) {
  const { view, zone, clock, presses, news } = cab;
  const notice = (key, tone, title, ...rest) =>
    h("p.banner", { key, class: tone }, h("strong", title), " ", rest);
  const unsent = presses.waiting.length;
  const keeping = presses.kept ? "saved, and will be sent" : "waiting. Keep this page open";
  const seen = (cleared) => h("button", { onclick: () => (news.keep(cleared), cab.redraw()) }, "OK");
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
    news.refused.length > 0 &&
      notice(
        "refused",
        "late",
        "A press was not accepted.",
        news.refused.map(({ label, reason }) => h("span.refusal", `${label}. ${reason} `)),
        seen({ refused: [] }),
      ),
    news.changed &&
      notice("changed", "", "Your route has changed.", news.changed, " ", seen({ changed: "" })),
    working && day !== zone.date(clock.now) && notice("day", "", `This route is for ${day}.`),
  ];
}

function ending(view, where) {
  const [title, advice] = view.broken_down
    ? ["Out of service", "Stay with your passengers until the desk has them collected."]
    : [where ? "Route finished" : "No route", "New work will show here."];
  return h("section.card.order", { key: "ending" }, h("h2", title), h("p", advice));
}

/** The stops ahead: the rest of those at this place, those at the next, and all after. */
function legs({ here, ahead }) {
  const staying = atPlace(here.place, ahead);
  const onward = ahead.slice(staying.length);
  const next = atPlace(onward[0]?.place, onward);
  return { staying, next, later: onward.slice(next.length) };
}

function route(cab, where) {
  const { here, left, alsoHere } = where;
  const { staying, next } = legs(where);
  const reason = cab.view.schedule.reason;
  return [
    h("section.card.order", { key: "order", class: order(cab, where).tone }, orderLines(order(cab, where))),
    reason && h("p.banner", { key: "reason", class: cab.view.schedule.status }, named(cab, reason)),
    !left && stopCard(cab, "Here", [...alsoHere, here, ...staying], where),
    next.length > 0 && stopCard(cab, "Next stop", next),
  ];
}

function passedStops(cab, stops) {
  const isAnswered = ({ id }) =>
    cab.undoing.entries.some(({ press }) => press.kind === "served" && press.stop === id);
  const line = (stop) =>
    h(
      "button.line",
      { key: stop.id, onclick: () => askAboutPassed(cab, stop) },
      h("strong", cab.taskAt(stop)),
      isAnswered(stop) && "Call the desk to confirm it",
    );
  return (
    stops.length > 0 &&
    h(
      "section.card.passed.unconfirmed",
      { key: "passed" },
      h("h2", "Passed with no report. Tap to answer"),
      stops.map(line),
    )
  );
}

function laterStops(cab, where) {
  const stops = legs(where).later;
  // A vehicle that comes early waits for the window, so the arrival alone would mislead.
  const opens = (stop) => cab.view.breaks_from?.[stop.id] ?? windowAt(stop, cab.view.trips[stop.trip])[0];
  const begins = (stop) => Math.max(ms(stop.eta?.[0]), ms(opens(stop)), cab.clock.now);
  const line = (stop) =>
    h(
      "button.line",
      { onclick: () => askAboutLater(cab, where, stop) },
      h("span.faint", cab.zone.time(begins(stop))),
      h("span", h("strong", cab.taskAt(stop)), h("br"), cab.placeName(stop.place)),
    );
  return (
    stops.length > 0 &&
    h(
      "section.card",
      { key: "later" },
      h("h2.faint", `Then ${counted(stops.length, "more stop")}, at the earliest`),
      h(
        "ol",
        stops.map((stop) => h("li", { key: stop.id }, line(stop))),
      ),
    )
  );
}

/** The pick-ups here whose no-show came too soon, with the longest wait first. */
function waitedFor({ news }, where) {
  const until = (stop) => news.absenceAt(stop)?.until;
  return pickupsHere(where)
    .filter(until)
    .sort((one, other) => until(other) - until(one));
}

function orderToWait(cab, stop) {
  const { until } = cab.news.absenceAt(stop);
  const lead = `${cab.patient(stop.trip)} has not come`;
  const [large, note] =
    until > cab.clock.now
      ? [`Wait until ${cab.zone.time(until)}`, `No-show possible in ${countdown(until - cab.clock.now)}`]
      : ["Wait is over", "You can report the no-show now."];
  return { lead, large, note, tone: "at_risk", small: true };
}

function order(cab, where) {
  const { here, ahead, left, instruction } = where;
  const { zone, clock } = cab;
  const [absent] = waitedFor(cab, where);
  if (absent) return orderToWait(cab, absent);
  const [next] = ahead;
  if (left) {
    const told = next.arrive_at && zone.time(next.arrive_at);
    return {
      lead: told ? "Arrive at" : "Expected at the next stop",
      large: told ?? zone.range(next.eta, clock.now),
      small: true,
    };
  }
  if (!instruction)
    return {
      lead: "No new times yet",
      large: "Carry on",
      note: "Keep to the times below.",
      small: true,
    };
  const { depart_at, depart_by, waiting_for } = instruction;
  if (!depart_at) {
    const why = cab.view.trips[waiting_for]?.held ? "has not arrived here yet" : "is not ready yet";
    return { lead: `${cab.patient(waiting_for) ?? "The patient"} ${why}`, large: "Wait", tone: "at_risk" };
  }
  const [toGo, toLatest] = [depart_at, depart_by].map((time) => time && ms(time) - clock.now);
  const following = ahead[ahead.indexOf(instruction) + 1];
  const verb = following?.place === here.place ? "Go on" : "Leave";
  const latest = depart_by && `Latest ${zone.exact(depart_by)}`;
  if (toGo > 0)
    return {
      lead: `${verb} at ${zone.exact(depart_at)}, in`,
      large: [countdown(toGo), toGo < HOUR && h("small", " min")],
      note: latest,
      small: toGo >= HOUR,
    };
  const note =
    latest && `${latest}, ${toLatest >= 0 ? `in ${countdown(toLatest)}` : `${duration(toLatest)} ago`}`;
  const tone = toLatest === null || toLatest < 0 ? "at_risk" : "guaranteed";
  return { lead: `Due at ${zone.exact(depart_at)}`, large: `${verb} now`, note, tone, small: true };
}

function orderLines({ lead, large, note, small }) {
  return [
    h("h2", lead),
    h("p.large", { role: "timer", class: small && "words" }, large),
    note && h("p.latest", note),
  ];
}

/** All the stops at one place, in order. `where` is given for the place where the vehicle stands. */
function stopCard(cab, heading, stops, where = null) {
  const tasks = stops.filter((stop) => stop.trip || stop.kind === "break");
  const [first, ...others] = tasks.length ? tasks : stops;
  const place = cab.view.places[first.place];
  const noShow = (stop) =>
    where &&
    stop !== footerNoShow(cab, where) &&
    cab.mayBeNoShow(stop) &&
    h("button", { onclick: () => askNoShow(cab, stop) }, noShowLabel(cab, stop));
  const also = (stop) =>
    h(
      "div.stop.also",
      { key: stop.id },
      h("div", h("p.task", cab.taskAt(stop)), particulars(cab, stop)),
      noShow(stop),
    );
  return h(
    "section.card",
    { key: heading },
    h(
      "div.stop",
      h(
        "div",
        h("h2.faint", heading),
        h("p.task", cab.taskAt(first)),
        h("p", cab.placeName(first.place)),
        approximate(place) && h("p", h("strong", approximate(place))),
        particulars(cab, first),
      ),
      where ? noShow(first) : navigateButton(first, place),
    ),
    others.map(also),
  );
}

/** Where several board, the buttons are beside their names, except that of the patient who is waited for. */
function footerNoShow(cab, where) {
  const [absent] = waitedFor(cab, where);
  if (absent) return absent;
  const [first, ...others] = pickupsHere(where);
  return first === where.here && !others.length ? first : null;
}

function particulars({ view, zone, clock }, stop) {
  const passenger = view.trips[stop.trip];
  const booked = passenger && zone.window(passenger[stop.kind]);
  const early = stop.trip && ms(stop.serve_at) > clock.now;
  return [
    stop.promised
      ? h("p", "Promised ", h("strong", zone.window(stop.promised)))
      : booked && h("p.faint", `Booked ${booked}`),
    early && h("p", h("strong", `Not before ${zone.exact(stop.serve_at)}`)),
    passenger && h("p.needs", listed(specialNeeds(passenger.needs), passenger.notes)),
  ];
}

function buttons(cab, where) {
  const { here, ahead, left } = where;
  const [next] = ahead;
  const button = (selector, key, label, act) =>
    h(selector, { key, onclick: () => cab.resting || act(), "aria-disabled": cab.resting }, label);
  const arriveAtNext = () => arrive(cab, where, next);
  if (left) return button("button.primary", "main", "Arrived", arriveAtNext);
  const moves = next.place !== here.place;
  const said = cab.presses.all.some((press) => press.kind === "ready" && press.trip === here.waiting_for);
  const isAwaited = here.waiting_for && here.waiting_for === here.trip && !cab.view.trips[here.trip]?.held;
  const pickup = footerNoShow(cab, where);
  const noShow =
    pickup &&
    cab.mayBeNoShow(pickup) &&
    button("button", "absent", noShowLabel(cab, pickup), () => askNoShow(cab, pickup));
  const [leaving, leave] = [moves ? "Departed" : "Done here", () => depart(cab, where)];
  const [absent] = waitedFor(cab, where);
  // A will-call's patient who comes must still be reported as ready, which is the next screen.
  if (absent)
    return [
      noShow,
      button("button", "leave", leaving, leave),
      button("button.primary", "main", `${cab.patient(absent.trip)} has come`, () =>
        cab.patientHasCome(absent),
      ),
    ];
  return [
    noShow,
    isAwaited && !said
      ? button("button.primary", "main", "Patient is ready", () => cab.press("ready", here))
      : [
          moves && button("button", "skip", "Arrived at next stop", arriveAtNext),
          button("button.primary", "main", leaving, leave),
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

/** The agent's sentences begin with a trip's id, and the driver knows the name. */
function named({ view }, sentence) {
  const id = Object.keys(view.trips).find((id) => sentence.startsWith(`${id} `));
  return id ? rideName(view, id) + sentence.slice(id.length) : sentence;
}
