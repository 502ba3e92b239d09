// What the page asks before a press that could lose a patient, and the choices for any stop but the next.

import { byId, h, render } from "../shared/dom.js";
import { windowAt } from "../shared/schedules.js";
import { MINUTE, ms } from "../shared/times.js";
import { approximate } from "../shared/words.js";
import { navigateButton } from "./navigation.js";
import { atPlace, pickupsHere, skippedBy } from "./whereabouts.js";

/** The second half of a double tap must not answer the question that the first half opened. */
const REST_MS = 400;

/** Each answer is `[selector, label, act]`. */
function ask(question, content, ...answers) {
  const dialog = byId("confirmation");
  const openedAt = performance.now();
  const isDoubleTap = (event) => event.detail > 1 && performance.now() - openedAt < REST_MS;
  const button = ([selector, label, act]) =>
    h(selector, { onclick: (event) => isDoubleTap(event) || (dialog.close(), act()) }, label);
  render(dialog);
  render(
    dialog,
    h("h2", { id: "question" }, question),
    content,
    answers.filter(Boolean).map(button),
    h("button", { onclick: () => dialog.close(), autofocus: true }, "Back"),
  );
  dialog.showModal();
}

const tasks = (cab, stops) => stops.map((stop) => h("p.task", cab.taskAt(stop)));

export const noShowLabel = (cab, stop) => `No-show: ${cab.patient(stop.trip)}`;

export function askNoShow(cab, stop) {
  ask("Report a no-show?", h("p", `${cab.taskAt(stop)}: this ride is called off, and the desk is told.`), [
    "button.danger",
    "Yes, no-show",
    () => cab.press("no_show", stop),
  ]);
}

/** `target` is a stop ahead. */
export function arrive(cab, where, target) {
  const { here, ahead, left } = where;
  const leaves = !left && target.place !== here.place;
  const unfinished = leaves ? [here, ...atPlace(here.place, ahead)].filter((stop) => stop.trip) : [];
  const skipped = skippedBy(where, target);
  const press = () => cab.press("arrived", target);
  if (!unfinished.length && !skipped.length) return press();
  const names = [...new Set([...unfinished, ...skipped].map((stop) => cab.patient(stop.trip)))].join(", ");
  ask(
    `Go past ${names}?`,
    [h("p", "You have not reported:"), tasks(cab, [...unfinished, ...skipped])],
    ["button.danger", `Yes, I am at ${target.place}`, press],
  );
}

export function depart(cab, where) {
  const { here, ahead, instruction } = where;
  const leaves = ahead[0].place !== here.place;
  const absent = pickupsHere(where).filter((stop) => (leaves || stop === here) && cab.news.absenceAt(stop));
  const passenger = cab.view.trips[here.trip];
  const [opens] = windowAt(here, passenger);
  const begins = here.kind === "pickup" && Math.min(ms(here.serve_at) ?? Infinity, ms(opens));
  const isEarly = begins && cab.clock.now < begins - MINUTE;
  const isAwaited = here.kind === "pickup" && (passenger?.held || instruction?.waiting_for === here.trip);
  const press = () => {
    for (const stop of absent) cab.news.patientHasCome(stop);
    cab.press("departed", here);
  };
  const inDoubt = [...new Set([...absent, ...(isEarly || isAwaited ? [here] : [])])];
  if (!inDoubt.length) return press();
  const several = inDoubt.length > 1;
  ask(
    `${several ? "Are" : "Is"} ${inDoubt.map((stop) => cab.patient(stop.trip)).join(" and ")} aboard?`,
    h(
      "p",
      isAwaited || absent.length
        ? `You were to wait for ${several ? "these patients" : "this patient"}.`
        : `The pick-up is not before ${cab.zone.time(begins)}.`,
    ),
    ["button.danger", "Yes, aboard", press],
  );
}

function aboutStop(cab, stop) {
  const place = cab.view.places[stop.place];
  const caveat = approximate(place);
  return [h("p", cab.placeName(stop.place)), caveat && h("p", caveat), navigateButton(stop, place)];
}

export function askAboutLater(cab, where, stop) {
  ask(cab.taskAt(stop), aboutStop(cab, stop), [
    "button.primary",
    "I am there now",
    () => arrive(cab, where, stop),
  ]);
}

/**
 * Only a departure inside the pick-up's time shows a boarding, and the assumed one may be sooner. It must not
 * be later than the vehicle's last arrival, which would say that the order was another.
 */
function earlierDeparture({ view }, stop) {
  const left = Math.max(ms(stop.depart_at), ms(windowAt(stop, view.trips[stop.trip])[0]));
  return left > 0 && left <= ms(view.schedule.stops[0].arrived_at) && new Date(left).toISOString();
}

export function askAboutPassed(cab, stop) {
  const isPickup = stop.kind === "pickup";
  const then = { at: stop.arrived_at, left: isPickup && earlierDeparture(cab, stop) };
  ask(
    cab.taskAt(stop),
    aboutStop(cab, stop),
    stop.arrived_at && ["button", "I did this earlier", () => cab.press("served", stop, then)],
    ["button", "I am there now", () => cab.press("arrived", stop)],
    cab.mayBeNoShow(stop) && ["button", noShowLabel(cab, stop), () => askNoShow(cab, stop)],
  );
}
