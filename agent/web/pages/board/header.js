// The top of the board: the fleet, its time, how the day stands, and what is wrong with the board itself.

import { h } from "../shared/dom.js";
import { HOUR, dayName, duration, ms } from "../shared/times.js";
import { badge } from "../shared/words.js";
import { askBooking } from "./booking.js";
import { askLoad } from "./forms.js";

const EXPIRY_WARNING_MS = 72 * HOUR;

export function header(board) {
  const { day, fleets } = board;
  const count = (ids, statusOf, status) => [...ids].filter((id) => statusOf.call(day, id) === status).length;
  const vehicles = (status) => count(day.vehicles.keys(), day.vehicleStatus, status);
  const trips = (status) => count(day.trips.keys(), day.tripStatus, status);
  const tally = (status, number, words) =>
    number > 0 && h("li", { key: status }, badge(status, `${number} ${words}`));
  const search = ({ target }) =>
    target.value.trim() ? board.choose("search", target.value) : board.unchoose();
  const openFirst = ({ key }) => key === "Enter" && document.querySelector("#details .found button")?.click();
  const switchFleet = ({ target }) => (location.search = new URLSearchParams({ fleet: target.value }));
  return [
    h("h1", "Ridebound"),
    fleets.length > 1
      ? h(
          "select",
          { "aria-label": "Fleet", onchange: switchFleet },
          fleets.map((name) => h("option", { selected: name === board.fleet }, name)),
        )
      : board.fleet !== "main" && h("strong", board.fleet),
    h(
      "p.time",
      { title: day.timezone },
      h("strong", day.zone.exact(board.now)),
      " ",
      h("span.faint", dayName(day.date)),
    ),
    h(
      "ul.tallies",
      { "aria-label": "The day so far" },
      tally("unconfirmed", day.open_alerts.size, "to settle"),
      tally("late", vehicles("late"), "late"),
      tally("at_risk", vehicles("at_risk"), "at risk"),
      tally("broken_down", vehicles("broken_down"), "broken down"),
      tally(day.open_alerts.size ? "idle" : "guaranteed", vehicles("guaranteed"), "on time"),
      h(
        "li.faint",
        { key: "trips" },
        `${trips("done")} of ${day.trips.size - trips("cancelled") - trips("no_show")} trips done`,
      ),
    ),
    h(
      "div.tools",
      h("input", {
        id: "search",
        type: "search",
        placeholder: "Find a patient or vehicle  /",
        autocomplete: "off",
        "aria-label": "Find a patient or vehicle",
        oninput: search,
        onkeydown: openFirst,
      }),
      h("button.primary", { onclick: () => askBooking(board) }, "Book a trip"),
      h("button", { onclick: () => askLoad(board) }, "Load a plan"),
      h("button", { onclick: () => board.signOut() }, "Sign out"),
    ),
  ];
}

export function banners(board) {
  const { day, now } = board;
  const banner = (tone, title, text) =>
    h("p.banner", { key: title, class: tone }, h("strong", title), " ", text);
  const [opens, closes] = day.hours.map(ms);
  const expiresIn = board.claims.exp * 1000 - Date.now();
  return [
    board.outOfDate &&
      banner("late", "Out of date.", `No word from the agent since ${day.zone.exact(now)}. Trying again…`),
    !day.online &&
      banner(
        "late",
        "Dispatching is interrupted.",
        "The agent cannot reach its broker or write its journal.",
      ),
    (now < opens || now > closes) &&
      banner("", "Not today's plan.", `It is for ${dayName(day.date)}, and today is ${day.zone.date(now)}.`),
    expiresIn < EXPIRY_WARNING_MS &&
      banner(
        "",
        "This board's link expires soon.",
        `It has ${duration(expiresIn)} left. Make another with "ridebound link".`,
      ),
  ];
}
