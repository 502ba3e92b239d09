// The booking form, for a new trip or for one that has no vehicle.

import { newId } from "../shared/api.js";
import { h } from "../shared/dom.js";
import { HOUR, dayName, ms } from "../shared/times.js";
import { layoutsOf, listed } from "../shared/words.js";
import { askCommand, choice, coordinates, field } from "./dialog.js";

const MINUTE_FIELDS = {
  boarding_s: "Boarding",
  alighting_s: "Alighting",
  max_ride_s: "Longest ride",
  max_wait_s: "Longest wait",
};
/** The form suggests these where the scenario has no default. */
const SUGGESTED = { boarding_s: 120, alighting_s: 60, pickup_within_s: 1800 };
const LONG_GONE = 3 * HOUR;

/** The command that books a trip and its party again, with the planner's cure if that changes only them. */
export function bookAgain(day, id) {
  const party = day.party(id);
  const { trips = {}, vehicles = {} } = day.trips.get(id).unserved.cure ?? {};
  const changed = Object.keys(trips);
  const cured =
    changed.length > 0 && changed.every((trip) => party.includes(trip)) && !Object.keys(vehicles).length;
  const [trip, ...linked] = party.map((member) => ({
    ...day.trips.get(member).trip,
    ...(cured && trips[member]),
  }));
  return { cured, command: { type: "book", trip, linked } };
}

export function askBooking(board, again = null) {
  const { day } = board;
  const old = day.trips.get(again);
  const suggested = Object.entries(SUGGESTED).filter(([name]) => !(name in day.defaults));
  const trip = old?.trip ?? { ...Object.fromEntries(suggested), id: `b-${newId().slice(0, 4)}` };
  const kinds = [
    ...new Set([
      "seat",
      ...[...day.vehicles.values()].flatMap(({ vehicle }) => layoutsOf(vehicle).flatMap(Object.keys)),
      ...Object.keys(trip.needs ?? {}),
    ]),
  ];
  askCommand(board, {
    title: again ? `Book ${day.ride(again)} again` : "Book a trip",
    fields: [
      who(day, trip, again),
      when(day, old),
      needs(trip, kinds),
      !again && returning(day, trip),
      more(day, trip, again),
    ],
    verb: "Book",
    oninput: showChosenTimes,
    compose: (data) => compose(board.day, data, trip, kinds, again),
  });
}

const row = (...fields) => h("div.row", fields);
const time = (label, name, props) => field(label, name, { type: "time", ...props });
const number = (label, name, value, props) => field(label, name, { type: "number", min: 0, value, ...props });
const inMinutes = (seconds) => Math.round(seconds / 0.6) / 100;
/** Left empty, it is not sent, so the scenario's default applies. */
const minutes = (label, name, seconds, usual, props) =>
  number(label, name, seconds && seconds / 60, {
    step: "any",
    placeholder: usual === undefined ? "none" : `${inMinutes(usual)} (default)`,
    ...props,
  });
/** Fields that count only while the radio button `name` has one of these values. */
const only = (name, value, ...fields) =>
  h("fieldset.row", { "data-name": name, "data-value": value }, fields);

function showChosenTimes(form) {
  for (const part of form.querySelectorAll("[data-name]")) {
    const { name, value } = part.dataset;
    part.hidden = part.disabled = !value.split(" ").includes(form.elements[name].value);
  }
}

function who(day, trip, again) {
  const place = {
    list: "places",
    required: true,
    maxlength: 120,
    placeholder: "Place, address, or lat, lon",
  };
  return [
    field("Patient", "name", { value: trip.name, maxlength: 300, autofocus: true, required: !again }),
    row(
      field("From", "from", { ...place, value: trip.from }),
      field("To", "to", { ...place, value: trip.to }),
    ),
    h(
      "datalist",
      { id: "places" },
      [...day.places].map(([id, { address }]) => h("option", { value: id }, address)),
    ),
  ];
}

function when(day, old) {
  const clock = (instant) => instant && day.zone.time(instant);
  const chosen = old?.trip.ready ? "ready" : !old || old.trip.appointment ? "appointment" : "windows";
  const option = (label, value) => choice("radio", label, "when", { value, checked: value === chosen });
  return h(
    "fieldset",
    h("legend", `When, in ${day.timezone} time`),
    h(
      "div.choices",
      option("Appointment", "appointment"),
      option("Time windows", "windows"),
      old?.trip.ready && option("When ready", "ready"),
      option("Emergency", "emergency"),
    ),
    only(
      "when",
      "appointment",
      time("Appointment at", "appointment", { required: true, value: clock(old?.dropoff[1]) }),
    ),
    only(
      "when",
      "windows",
      time("Pick up from", "pickup0", { value: clock(old?.pickup[0]) }),
      time("Pick up by", "pickup1", { value: clock(old?.pickup[1]) }),
      time("Drop off from", "dropoff0", { value: clock(old?.dropoff[0]) }),
      time("Drop off by", "dropoff1", { value: clock(old?.dropoff[1]) }),
    ),
    only("when", "ready", readiness(day, "ready", old?.trip.pickup_within_s, old?.ready.map(clock))),
    only(
      "when",
      "emergency",
      h("p", "Collected as soon as possible, if need be in place of a trip of lower priority."),
    ),
  );
}

function readiness(day, name, within, window = []) {
  const required = !("pickup_within_s" in day.defaults);
  return [
    time("Ready at the earliest", `${name}0`, { required: true, value: window[0] }),
    time("Ready at the latest", `${name}1`, { required: true, value: window[1] }),
    minutes("Collect within (min)", `${name}_within`, within, day.defaults.pickup_within_s, { required }),
  ];
}

function needs(trip, kinds) {
  const wanted = new Map(Object.entries(trip.needs ?? { seat: 1 }));
  return h(
    "fieldset",
    h("legend", "Room needed"),
    row(kinds.map((kind, index) => number(kind, `need${index}`, wanted.get(kind) ?? 0))),
  );
}

function returning(day, trip) {
  const option = (label, value) => choice("radio", label, "back", { value, checked: value === "none" });
  return h(
    "fieldset",
    h("legend", "Return"),
    h(
      "div.choices",
      option("None", "none"),
      option("At a set time", "window"),
      option("When ready", "ready"),
    ),
    only(
      "back",
      "window",
      time("Collect from", "back0", { required: true }),
      time("Collect by", "back1", { required: true }),
    ),
    only("back", "ready", readiness(day, "back", trip.pickup_within_s)),
    only("back", "window ready", choice("checkbox", "The same vehicle both ways", "same_vehicle")),
  );
}

function more(day, trip, again) {
  const tags = new Set([...day.trips.values()].flatMap((entry) => entry.trip.tags ?? []));
  const { defaults } = day;
  const usual = listed(
    Object.entries(MINUTE_FIELDS).map(
      ([name, label]) => name in defaults && `${label.toLowerCase()} ${inMinutes(defaults[name])} min`,
    ),
    defaults.max_ride_factor && `ride at most ${defaults.max_ride_factor} × the direct drive`,
  );
  return [
    field("Notes for the driver", "notes", { value: trip.notes, maxlength: 1000 }),
    usual && h("p.faint", `Defaults: ${usual}`),
    h(
      "details",
      { open: Boolean(again) },
      h("summary", "Limits, priority, tags and vehicle"),
      h(
        "fieldset",
        h("legend", "Minutes"),
        row(
          Object.entries(MINUTE_FIELDS).map(([name, label]) =>
            minutes(label, name, trip[name], defaults[name]),
          ),
        ),
      ),
      row(
        field("Trip id", "id", { value: trip.id, required: true, readonly: Boolean(again), maxlength: 110 }),
        number("Priority", "priority", trip.priority, {
          min: -1000,
          max: 1000,
          placeholder: "0; the highest in an emergency",
        }),
        field("Tags, with commas", "tags", { value: trip.tags?.join(", "), list: "tags" }),
      ),
      h(
        "datalist",
        { id: "tags" },
        [...tags].map((tag) => h("option", { value: tag })),
      ),
      h(
        "label",
        h("span", "Vehicle"),
        h(
          "select",
          { name: "vehicle" },
          h("option", { value: "" }, "Any"),
          [...day.vehicles.keys()].map((id) => h("option", { value: id, selected: id === trip.vehicle }, id)),
        ),
      ),
      choice("checkbox", "Rides with no other patient", "private", { checked: trip.private }),
    ),
  ];
}

function compose(day, data, base, kinds, again) {
  const text = (name) => data.get(name)?.trim() || null;
  const seconds = (name) => (text(name) === null ? undefined : Math.round(text(name) * 60));
  const moment = (name) => text(name) && planTime(day, text(name));
  const window = (name) => [moment(`${name}0`), moment(`${name}1`)];
  const places = {};
  const emergency = text("when") === "emergency";
  const patient = {
    name: text("name"),
    notes: text("notes"),
    needs: Object.fromEntries(
      kinds.map((kind, index) => [kind, Number(text(`need${index}`))]).filter(([, count]) => count),
    ),
    tags: (text("tags") ?? "")
      .split(",")
      .map((tag) => tag.trim())
      .filter(Boolean),
    priority: Number(text("priority")),
    private: data.has("private"),
    vehicle: data.get("vehicle") || null,
    ...Object.fromEntries(Object.keys(MINUTE_FIELDS).map((name) => [name, seconds(name)])),
  };
  const [from, to] = ["from", "to"].map((end) => placeId(day, text(end) ?? "", places));
  const trip = {
    ...base,
    ...patient,
    id: text("id"),
    from,
    to,
    appointment: moment("appointment"),
    pickup: window("pickup"),
    dropoff: window("dropoff"),
    ready: text("ready0") && window("ready"),
    pickup_within_s: seconds("ready_within"),
  };
  const linked = again
    ? day
        .party(again)
        .slice(1)
        .map((member) => day.trips.get(member).trip)
    : [];
  if (text("back0")) {
    const times =
      text("back") === "ready"
        ? { ready: window("back"), pickup_within_s: seconds("back_within") }
        : { pickup: window("back") };
    const tie = { return_of: trip.id, same_vehicle: data.has("same_vehicle") || undefined };
    linked.push({ ...patient, ...times, ...tie, id: `${trip.id}-back`, from: to, to: from });
  }
  return { type: "book", trip, linked, places, emergency };
}

/** `HH:MM` is on the plan's date. Where shifts run past midnight, one that is long gone means the next night. */
function planTime(day, time) {
  const [opens, closes] = day.hours.map(ms);
  const coming = day.zone.next(time, Math.max(opens, day.clock.now - LONG_GONE));
  return coming < closes && day.zone.date(coming) !== dayName(day.date)
    ? new Date(coming).toISOString()
    : time;
}

/** The id of the place that `text` names. One that the plan lacks is added to `places`. */
function placeId(day, text, places) {
  if (day.places.has(text)) return text;
  const same = (name) => name?.toLowerCase() === text.toLowerCase();
  const [known] = [...day.places].find(([id, { address }]) => same(id) || same(address)) ?? [];
  if (!known) places[text] = coordinates(text) ?? { address: text };
  return known ?? text;
}
