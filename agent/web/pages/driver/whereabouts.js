// Where the driver is on the route: the schedule's word, moved on by the presses that it does not have yet.

import { instructedStop } from "../shared/schedules.js";
import { isReport } from "./presses.js";

/**
 * `here` is the stop where the vehicle stands or that it last left, and `ahead` are the rest. `alsoHere` are
 * the patients' stops before it at that place, and `passed` are those gone by with no word. `instruction` has
 * the agent's times for this place, if it has given any.
 */
export function whereabouts(schedule, allPresses) {
  const undone = new Set(allPresses.map((press) => press.undoes));
  const presses = allPresses.filter((press) => !undone.has(press.id));
  const [first, ...rest] = schedule.stops;
  let where = {
    here: first,
    ahead: rest,
    left: Boolean(first.departed_at),
    alsoHere: schedule.also_here ?? [],
    passed: schedule.unconfirmed ?? [],
  };
  for (const press of presses.filter(isReport)) where = afterReport(where, press);

  const absent = new Set(presses.filter((press) => press.kind === "no_show").map((press) => press.trip));
  const present = (stops) => stops.filter((stop) => !absent.has(stop.trip));
  let { here, left } = where;
  let ahead = present(where.ahead);
  if (left && ahead[0]?.place === here.place) [[here, ...ahead], left] = [ahead, false];
  const timed = schedule.stops.includes(here) && !here.eta;
  if (absent.has(here.trip)) here = { ...here, kind: "via", trip: null, waiting_for: null };
  return {
    here,
    ahead,
    left,
    alsoHere: present(where.alsoHere),
    passed: present(where.passed),
    instruction: timed ? instructedStop(schedule.stops) : null,
  };
}

function afterReport(where, { kind, stop: id }) {
  const { here, ahead, passed } = where;
  const left = kind === "departed";
  const others = passed.filter((stop) => stop.id !== id);
  if (kind === "served") return { ...where, passed: others };
  if (id === here.id) return { ...where, left: left || where.left, passed: others };
  const [next, late] = [ahead, passed].map((stops) => stops.find((stop) => stop.id === id));
  if (next) {
    const before = ahead.slice(0, ahead.indexOf(next));
    const skipped = skippedBy(where, next);
    return {
      here: next,
      ahead: ahead.slice(before.length + 1),
      left,
      alsoHere: before.filter((stop) => stop.trip && stop.place === next.place && !skipped.includes(stop)),
      passed: [...passed, ...skipped],
    };
  }
  if (!late) return where;
  // Another order: the patient's drop-off lies ahead again.
  const dropoff = [...others, here].filter(
    (stop) => stop.trip === late.trip && stop.kind === "dropoff" && late.kind === "pickup",
  );
  return {
    here: late,
    ahead: [...dropoff, ...ahead],
    left,
    alsoHere: [],
    passed: others.filter((stop) => !dropoff.includes(stop)),
  };
}

/** The first of `stops`, as far as they are at `place`. */
export function atPlace(place, stops) {
  const elsewhere = stops.findIndex((stop) => stop.place !== place);
  return elsewhere < 0 ? stops : stops.slice(0, elsewhere);
}

/** The pick-ups at the place where the vehicle stands. */
export function pickupsHere({ here, ahead, left, alsoHere }) {
  const stops = left ? [] : [...alsoHere, here, ...atPlace(here.place, ahead)];
  return stops.filter((stop) => stop.kind === "pickup");
}

/** The patients' stops at other places that an arrival at `target`, which is ahead, would pass over. */
export function skippedBy({ here, ahead }, target) {
  const before = ahead.slice(0, ahead.indexOf(target));
  const between = before.slice(atPlace(here.place, before).length).reverse();
  return between
    .slice(atPlace(target.place, between).length)
    .reverse()
    .filter((stop) => stop.trip);
}
