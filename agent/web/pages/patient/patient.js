// The patient's page: their own ride, in plain words.

import { Api, claimsOf, linkToken } from "../shared/api.js";
import { Clock } from "../shared/clock.js";
import { byId, h, render } from "../shared/dom.js";
import { poll } from "../shared/polling.js";
import { Zone, dayName, ms } from "../shared/times.js";
import { badge } from "../shared/words.js";

const POLL_MS = 15_000;
const ENDINGS = {
  done: ["You have arrived", "This ride is over."],
  cancelled: ["This ride is cancelled", "If you still need it, please call the transport desk."],
  no_show: ["This ride was called off", "The driver did not find you. Please call the transport desk."],
  unserved: [
    "No vehicle yet",
    "The transport desk knows. This page will show your time once you have a vehicle.",
  ],
};
const DELAYS = { late: "Sorry, we are running late", at_risk: "There may be a delay" };

const claims = claimsOf(linkToken());
const clock = new Clock();
let ride = null;
let failure = null;

async function refresh() {
  try {
    ride = await new Api(linkToken(), "fleets", claims.fleet, "trips", claims.sub).json({ patience: 8_000 });
    clock.hear(ride.clock);
    failure = null;
  } catch (error) {
    failure = error;
    if (!error.passing) ride = null;
  }
  render(byId("page"), ride ? view(new Zone(ride.timezone)) : closed(failure.message));
}

function closed(reason) {
  return h(
    "div.closed",
    h("h1", "Your ride"),
    h("p", { role: "alert" }, reason),
    h("p", "If you are expecting a ride, please call the transport desk."),
  );
}

function view(zone) {
  const stale = failure || !ride.clock.online;
  return [
    ride.clock.rehearsal && h("p.rehearsal", h("strong", "Rehearsal."), " This is not your real ride."),
    h("header", h("h1", "Your ride"), h("p.faint", dayName(ride.date))),
    h(
      "div",
      { role: "status" },
      stale && h("p.banner.at_risk", h("strong", "Out of date. "), "These times may have changed."),
    ),
    h("section.answer", { "aria-live": "polite", "aria-atomic": true }, answer(zone)),
    h(
      "dl",
      fact("From", ride.origin),
      fact("To", ride.destination),
      ride.state === "waiting" && ride.dropoff && !isInDoubt() && fact("Arriving", zone.range(ride.dropoff)),
      !ENDINGS[ride.state] && !isInDoubt() && fact("Vehicle", ride.vehicle),
    ),
    h("p.faint", `Last checked at ${zone.time(clock.reading.now)}. This page updates by itself.`),
  ];
}

/** The state and the times may be wrong. The endings other than `done` reassure nobody, so they stand. */
const isInDoubt = () =>
  ["waiting", "aboard", "done"].includes(ride.state) && (ride.open_alert || ride.confirmed === false);

function answer(zone) {
  if (isInDoubt() && ride.confirmed)
    return ride.state === "done"
      ? [h("h2", "You have arrived"), h("p", "If that is not right, please call the transport desk.")]
      : [
          h("h2", "You are on your way"),
          h("p", "We cannot give you a time just now. If you need help, please call the transport desk."),
        ];
  if (isInDoubt())
    return [
      h("h2", "We are checking on your ride"),
      h("p", "If you are still waiting to be picked up, please call the transport desk now."),
    ];
  if (ENDINGS[ride.state]) return [h("h2", ENDINGS[ride.state][0]), h("p", ENDINGS[ride.state][1])];
  const waiting = ride.state === "waiting";
  if (waiting && ride.promised) return promise(zone);
  const times = waiting ? ride.pickup : ride.dropoff;
  return [
    h("h2", waiting ? "We will pick you up" : "You are on your way, arriving"),
    h("p.times", zone.range(times, clock.now)),
    waiting && h("p", advice(zone)),
    h("p", badge(ride.status, DELAYS[ride.status])),
  ];
}

/** The window that the patient was told stays in place, and the expected time moves beneath it. */
function promise(zone) {
  const [opens, closes] = ride.promised.map(ms);
  // Expected times may lag behind the status, which is the proof.
  const by = ride.status === "guaranteed" ? closes : Infinity;
  const [earliest, latest] = ride.pickup.map((time) => Math.max(Math.min(ms(time), by), opens, clock.now));
  const missed = earliest > closes ? "late" : latest > closes ? "at_risk" : null;
  const status = ride.status === "late" ? "late" : (missed ?? ride.status);
  const beyond = { late: "That is later than we promised.", at_risk: "That may be later than we promised." };
  return [
    h("h2", missed ? "Your promised pick-up" : "We will pick you up"),
    h("p.times", { class: missed === "late" && "faint" }, zone.window(ride.promised)),
    h(
      "p.expected",
      { class: missed && `banner ${missed}` },
      missed ? "Now expected " : "Expected ",
      h("strong", zone.range([earliest, latest])),
      missed && h("span", beyond[missed]),
    ),
    h("p", advice(zone)),
    h("p", badge(status, DELAYS[status])),
  ];
}

function advice(zone) {
  if (ride.when_ready)
    return "The time depends on when you are ready. Ask the clinic to tell the transport desk.";
  const [opens] = ride.promised ?? ride.pickup;
  return ms(opens) > clock.now ? `Please be ready by ${zone.time(opens)}.` : "Please be ready now.";
}

const fact = (name, value) => h("div", { key: name }, h("dt.faint", name), h("dd", value));

addEventListener("hashchange", () => location.reload());
if (claims?.role === "patient") poll(refresh, POLL_MS);
else render(byId("page"), closed("Please open the whole link that the transport desk sent you."));
