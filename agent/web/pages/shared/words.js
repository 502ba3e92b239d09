// The words and signs that all pages share. A status has a sign and a word, never only a colour.

import { h } from "./dom.js";

export const STATUSES = {
  late: { sign: "✕", word: "Late" },
  at_risk: { sign: "▲", word: "At risk" },
  unconfirmed: { sign: "!", word: "Unconfirmed" },
  guaranteed: { sign: "✓", word: "On time" },
  done: { sign: "■", word: "Done" },
  idle: { sign: "○", word: "No route" },
  broken_down: { sign: "⊘", word: "Broken down" },
  unserved: { sign: "?", word: "No vehicle" },
  cancelled: { sign: "–", word: "Cancelled" },
  no_show: { sign: "–", word: "No-show" },
};

export function badge(status, text = STATUSES[status].word) {
  return h(
    "span.badge",
    { class: status },
    h("span", { "aria-hidden": true }, STATUSES[status].sign),
    " ",
    text,
  );
}

const TASKS = {
  start: "Start",
  pickup: "Pick up",
  dropoff: "Drop off",
  break: "Break",
  via: "Pass by",
  end: "Finish",
};

/** `Pick up Aino`, `Break`. */
export function task(stop, patient) {
  return stop.trip ? `${TASKS[stop.kind]} ${patient || stop.trip}` : TASKS[stop.kind];
}

export function placeName(id, place) {
  if (place?.roadside && place.address) return place.address;
  return place?.address && place.address !== id ? `${id}, ${place.address}` : id;
}

/** Of a place whose position is only an estimate. */
export function approximate(place) {
  const metres = Math.round(place?.approximate_m ?? 0);
  return metres > 0 && `The pin is approximate: the door may be up to ${metres} m from it.`;
}

/** What a trip needs or a vehicle holds: `2 × seat, wheelchair`. */
export function room(amounts) {
  const kinds = Object.entries(amounts).filter(([, count]) => count > 0);
  return kinds.map(([kind, count]) => (count > 1 ? `${count} × ${kind}` : kind)).join(", ");
}

/** A vehicle's capacities, of which any one may hold at a time. None if it has no limit. */
export const layoutsOf = (vehicle) => vehicle.layouts ?? (vehicle.capacity ? [vehicle.capacity] : []);

/** As `room`, but empty for the one seat that goes without saying. */
export function specialNeeds(needs = {}) {
  return room(needs) === "seat" ? "" : room(needs);
}

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export const listed = (...parts) => parts.flat().filter(Boolean).join(" · ");
