// Trouble first: who is unaccounted for, who is late, who has no vehicle or is waited for, and what to do.

import { byId, h, render } from "../shared/dom.js";
import { MINUTE, ms } from "../shared/times.js";
import { badge, listed } from "../shared/words.js";
import { askBooking, bookAgain } from "./booking.js";
import { sortedBy } from "./day.js";
import { askCallOff, askLink } from "./forms.js";
import { aboutRide, folded, tripButton, vehicleButton } from "./references.js";
import { OpenAlerts } from "./settling.js";

const STILL_AFTER_POINTING_MS = 2_000;
const UNSERVED_AT_FIRST = 5;
const ALERTS_AT_FIRST = 8;
const AWAITED_FROM = 5 * MINUTE;

export class Attention {
  constructor(board) {
    Object.assign(this, { board, order: [], pointedAt: -Infinity, spoken: new Map(), expanded: new Set() });
    this.openAlerts = new OpenAlerts(board);
    byId("attention").onpointermove = () => (this.pointedAt = performance.now());
  }

  draw() {
    const { board } = this;
    const { day } = board;
    const troubles = this.steady(day.worstFirst());
    const unserved = withoutVehicle(day, board.now);
    const awaited = awaitedPatients(day, board.now);
    const unheard = [...day.schedules.values()].filter((schedule) => schedule.out_of_touch_since);
    const isOnACard = ({ open, date = "", trip, at }) => open && day.open_alerts.get(`${date}/${trip}`)?.at === at;
    const alerts = [...day.alerts].filter(([, alert]) => !isOnACard(alert)).reverse();
    const open = this.openAlerts.cards();
    render(
      byId("attention"),
      this.group("Where is the patient?", open, (card) => card),
      this.group("Needs attention", troubles, (trouble) => troubleCard(board, trouble)),
      !open.length && !troubles.length && withNoTrouble(board, unserved),
      this.group("Out of touch", unheard, (schedule) => unheardCard(board, schedule)),
      this.group("Without a vehicle", unserved, (trip) => unservedCard(board, trip), UNSERVED_AT_FIRST),
      this.group("Waiting to be ready", awaited, ([vehicle, trip]) => awaitedCard(board, vehicle, trip)),
      this.group("Recent alerts", alerts, ([key, alert]) => alertLine(board, key, alert), ALERTS_AT_FIRST),
    );
    this.speak(troubles, [...day.open_alerts]);
  }

  group(title, items, describe, atFirst = Infinity) {
    const all = this.expanded.has(title);
    const onclick = () => (all ? this.expanded.delete(title) : this.expanded.add(title), this.draw());
    return (
      items.length > 0 &&
      h(
        "div",
        { key: title },
        h("h2", title, " ", h("span.faint", items.length)),
        h("ul", items.slice(0, all ? Infinity : atFirst).map(describe)),
        items.length > atFirst &&
          h("button.more", { onclick }, all ? "Show fewer" : `Show all ${items.length}`),
      )
    );
  }

  /** Cards keep their order under a moving pointer, so that a click lands on the one that was meant. */
  steady(troubles) {
    if (performance.now() - this.pointedAt < STILL_AFTER_POINTING_MS) {
      const place = ({ vehicle }) =>
        this.order.includes(vehicle) ? this.order.indexOf(vehicle) : this.order.length;
      troubles.sort((a, b) => place(a) - place(b));
    }
    this.order = troubles.map((trouble) => trouble.vehicle);
    return troubles;
  }

  /** A screen reader hears each trouble when it appears or changes its status, and not as its minutes grow. */
  speak(troubles, openAlerts) {
    const { day } = this.board;
    const news = [
      ...openAlerts.map(([key, { date, trip, cause, message }]) => [
        `alert ${key}`,
        cause,
        () => (date ? message : day.named(message, trip)),
      ]),
      ...troubles.map(({ vehicle, status, reason, trip }) => [
        `vehicle ${vehicle}`,
        status,
        () => `${vehicle}: ${day.named(reason, trip)}`,
      ]),
    ];
    const fresh = news.filter(([key, status]) => this.spoken.get(key) !== status);
    this.spoken = new Map(news);
    const sentences = fresh.slice(0, 3).map(([, , sentence]) => sentence());
    if (fresh.length) render(byId("spoken"), sentences.join(" "));
  }
}

/** Routes that are on time are no all-clear while a patient is stranded or on none of them. */
function withNoTrouble(board, unserved) {
  const { day } = board;
  const stranded = day.stranded();
  const isCalm = !stranded.length && !unserved.length;
  const strandedCard = (trip) =>
    h(
      "p.card.at_risk",
      { key: trip },
      tripButton(board, trip),
      ` is stranded in ${day.trips.get(trip).stranded_in}.`,
    );
  return h(
    "div",
    { key: "no trouble", class: isCalm && "calm" },
    h("h2", "Needs attention"),
    isCalm && h("p.card.guaranteed", "✓ No vehicle is late or at risk."),
    stranded.map(strandedCard),
    unserved.length > 0 && h("p.card.at_risk", "Not every patient has a vehicle. See below."),
    day.uncalibrated && h("p.faint", "Travel times are uncalibrated, so real traffic may break their bounds."),
  );
}

function withoutVehicle(day, now) {
  const lacking = (id) => day.tripStatus(id) === "unserved";
  const due = (id) => {
    const { pickup, dropoff, ready } = day.trips.get(id);
    const time = ms(pickup[1] ?? dropoff[1] ?? ready[1]) ?? now;
    return [time < now ? 1 : 0, time]; // those that can still be saved come first
  };
  const leads = ([id, { trip }]) =>
    lacking(id) && ![trip.return_of, trip.with].some((host) => host && lacking(host));
  return sortedBy(
    [...day.trips].filter(leads).map(([id]) => id),
    due,
  );
}

function awaitedPatients(day, now) {
  return [...day.schedules.keys()]
    .map((vehicle) => [vehicle, day.awaited(vehicle)])
    .filter(([, trip]) => trip && !day.isHeld(trip))
    .filter(([, trip]) => ms(day.trips.get(trip)?.ready[0]) - AWAITED_FROM <= now);
}

function troubleCard(board, { vehicle, status, trip, reason, cure, offer }) {
  const { day, desk } = board;
  const known = day.trips.has(trip);
  const waiting = day.updates.get(trip)?.state === "waiting";
  const others = day.harmed(vehicle).filter((other) => other !== trip);
  return h(
    "li.card",
    { key: vehicle, class: status },
    h("h3", badge(status), known && tripButton(board, trip), vehicleButton(board, vehicle)),
    known && aboutRide(day, trip),
    h("p.reason", day.named(reason, trip)),
    others.length > 0 &&
      h(
        "p.others",
        "Also: ",
        others.map((other) => otherPatient(board, other)),
      ),
    h("p.cure", day.named(cure)),
    h(
      "div.actions",
      offer && desk.button("button.primary", "Make this move", { type: "accept", offer: offer.id }),
      !offer && waiting && day.awaited(vehicle) === trip && !day.isHeld(trip) && readyButton(board, trip),
      !offer &&
        known &&
        h("button", { key: "link", onclick: () => askLink(board, { trip }) }, "Link to the new times"),
      !offer &&
        waiting &&
        h("button", { key: "cancel", onclick: () => askCallOff(board, "cancel", trip) }, "Cancel trip"),
    ),
  );
}

function otherPatient(board, id) {
  const { tags = [], priority } = board.day.trips.get(id).trip;
  const traits = listed(tags, priority > 0 && `priority ${priority}`);
  return h("span", { key: id }, tripButton(board, id), traits && ` (${traits})`);
}

function unservedCard(board, id) {
  const { day, desk } = board;
  const { reason, detail } = day.trips.get(id).unserved;
  const { command, cured } = bookAgain(day, id);
  const others = day.party(id).length - 1;
  return h(
    "li.card.unserved",
    { key: id },
    h("h3", badge("unserved"), tripButton(board, id), others > 0 && h("span.faint", `and ${others} linked`)),
    aboutRide(day, id),
    h("p", day.named(reason, id)),
    folded(detail && day.named(detail, id)),
    h(
      "div.actions",
      desk.button(cured ? "button.primary" : "button", cured ? "Book that way" : "Try again", command),
      h("button", { key: "edit", onclick: () => askBooking(board, id) }, "Edit"),
      h("button", { key: "cancel", onclick: () => askCallOff(board, "cancel", id) }, "Cancel trip"),
    ),
  );
}

function unheardCard(board, { vehicle, out_of_touch_since: since }) {
  return h(
    "li.card.unheard",
    { key: vehicle },
    h("h3", vehicleButton(board, vehicle)),
    h(
      "p",
      `It dispatches itself, and its times here have not been live since ${board.day.zone.time(since)}.`,
    ),
    h("p.faint", "If its computer has failed, call the driver, recall it, and send the driver's link."),
    h("div.actions", board.desk.button("button", "Recall", { type: "recall", vehicle })),
  );
}

function awaitedCard(board, vehicle, trip) {
  return h(
    "li.card",
    { key: trip },
    h("h3", tripButton(board, trip), vehicleButton(board, vehicle)),
    aboutRide(board.day, trip),
    h(
      "div.actions",
      readyButton(board, trip),
      h("button", { key: "absent", onclick: () => askCallOff(board, "no_show", trip) }, "No-show"),
    ),
  );
}

const readyButton = ({ desk }, trip) => desk.button("button", "Patient is ready", { type: "ready", trip });

function alertLine(board, key, { at, date, message, vehicle, trip }) {
  const { day } = board;
  return h(
    "li.alert",
    { key },
    h("span.faint", day.zone.time(at)),
    date
      ? h("span", message)
      : h("span", day.named(message, trip), " ", day.vehicles.has(vehicle) && vehicleButton(board, vehicle)),
  );
}
