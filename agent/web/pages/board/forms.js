// The desk's short forms: calling a trip off, a breakdown, the next day's plan, and private links.

import { byId, h, render } from "../shared/dom.js";
import { counted, listed } from "../shared/words.js";
import { Mistake, askCommand, choice, closeButton, coordinates, field, showDialog } from "./dialog.js";

const MAX_PLAN_BYTES = 59_000_000;
const QUIET_ZONE = 4;

/** `type` is `cancel` or `no_show`. */
export function askCallOff(board, type, id) {
  const { day } = board;
  const { trip } = day.trips.get(id);
  const others = [...day.trips.values()].map((entry) => entry.trip);
  const companions = others.filter((other) => other.with === id).length;
  askCommand(board, {
    title: type === "cancel" ? `Cancel the trip of ${day.ride(id)}?` : `${day.ride(id)} did not show?`,
    fields: [
      h("p", `${id}, from ${day.placeName(trip.from)} to ${day.placeName(trip.to)}.`),
      companions > 0 && h("p", `This also calls off ${counted(companions, "companion")}.`),
      others.some((other) => other.return_of === id) &&
        choice("checkbox", "Keep the return: the patient gets there another way", "keep_return"),
    ],
    verb: type === "cancel" ? "Cancel the trip" : "Record the no-show",
    grave: true,
    compose: (data) => ({ type, trip: id, keep_return: data.has("keep_return") }),
  });
}

export function askBreakdown(board, vehicle) {
  const { day } = board;
  const count = (state) =>
    day.tripsOf(vehicle).filter((trip) => day.updates.get(trip).state === state).length;
  askCommand(board, {
    title: `Has ${vehicle} broken down?`,
    fields: [
      h(
        "p",
        `It is out of service for the rest of the day. Other vehicles are sought for its ${counted(count("aboard"), "patient")} ` +
          `aboard and its ${counted(count("waiting"), "waiting trip")}.`,
      ),
      field("Where it stands, if not at its last known position", "position", {
        placeholder: "latitude, longitude",
      }),
    ],
    verb: "Take it out of service",
    grave: true,
    compose(data) {
      const position = coordinates(data.get("position"));
      if (!position && data.get("position").trim())
        throw new Mistake("Write the position like 35.9018, 14.4766.");
      return { type: "breakdown", vehicle, ...position };
    },
  });
}

export function askLoad(board) {
  askCommand(board, {
    title: "Load a plan",
    fields: [
      field('The file that "ridebound plan" wrote', "plan", {
        type: "file",
        accept: ".json",
        required: true,
        onchange: () => render(byId("in-the-way")),
      }),
      h("fieldset", { id: "in-the-way" }),
    ],
    verb: "Load",
    compose: async (data) => ({
      type: "load",
      plan: await readPlan(data.get("plan")),
      afresh: data.has("afresh"),
    }),
    onrefusal: ({ in_the_way }) => in_the_way?.length && render(byId("in-the-way"), inTheWay(board.day, in_the_way)),
  });
}

/** Nobody should abandon a day without seeing whose rides go. */
function inTheWay(day, trips) {
  const line = (id) => {
    const { state, vehicle, pickup } = day.updates.get(id) ?? {};
    const where = state === "waiting" && pickup ? `pick-up ${day.zone.range(pickup)}` : state;
    return h("li", h("strong", day.ride(id)), " ", h("span.faint", listed(where, vehicle)));
  };
  return [
    h("legend", "These trips are in the way"),
    h("ul", trips.map(line)),
    choice("checkbox", "Abandon the day that is under way, with these trips", "afresh"),
  ];
}

async function readPlan(file) {
  if (file.size > MAX_PLAN_BYTES)
    throw new Mistake(`${file.name} is larger than the limit of ${MAX_PLAN_BYTES / 1e6} MB.`);
  let plan;
  try {
    const bytes = new Uint8Array(await file.arrayBuffer());
    const encoding =
      bytes[0] === 0xfe || bytes[0] === 0
        ? "utf-16be"
        : bytes[0] === 0xff || bytes[1] === 0
          ? "utf-16le"
          : "utf-8";
    plan = JSON.parse(new TextDecoder(encoding, { fatal: true }).decode(bytes));
  } catch (error) {
    throw new Mistake(`${file.name} cannot be read as JSON: ${error.message}`);
  }
  if (plan?.vehicles && !plan.routes)
    throw new Mistake(`${file.name} is a scenario. Make its plan with "ridebound plan".`);
  return plan;
}

/** `subject` is `{ vehicle }` or `{ trip }`. */
export async function askLink(board, subject) {
  const { day } = board;
  let link;
  try {
    link = await board.api.under("links").json({ body: subject });
  } catch (failure) {
    return board.desk.tell({ accepted: false, reason: failure.message }, {}, "No link");
  }
  async function copy({ target }) {
    byId("link").select();
    const copied = await navigator.clipboard?.writeText(link.url).then(
      () => true,
      () => false,
    );
    target.textContent = copied || document.execCommand("copy") ? "Copied" : "Press Ctrl+C";
  }
  const local = ["localhost", "127.0.0.1", "[::1]"].includes(new URL(link.url).hostname);
  showDialog(
    `Link for ${subject.vehicle ? `the driver of ${subject.vehicle}` : day.ride(subject.trip)}`,
    h(
      "div.link",
      h(
        "p",
        `Whoever has it can ${subject.vehicle ? "see this vehicle's patients and report for it" : "see this one ride"}, ` +
          `until ${day.zone.time(link.expires)} on ${day.zone.date(link.expires)}.`,
      ),
      local &&
        h("p.banner.at_risk", "It works on this computer only. For phones, give the agent a public_url."),
      link.qr.length > 0 && h("canvas", { id: "qr", role: "img", "aria-label": "The link as a QR code" }),
      field("Link", "link", { id: "link", value: link.url, readonly: true }),
      h(
        "div.actions",
        h("button.primary", { onclick: copy, autofocus: true }, "Copy"),
        h("a.button", { href: link.url, target: "_blank", rel: "noreferrer" }, "Open"),
        closeButton("Close"),
      ),
    ),
  );
  if (link.qr.length) paintCode(byId("qr"), link.qr);
}

function paintCode(canvas, rows) {
  canvas.width = canvas.height = rows.length + 2 * QUIET_ZONE;
  canvas.style.width = `${4 * canvas.width}px`;
  const pen = canvas.getContext("2d");
  rows.forEach((row, y) =>
    [...row].forEach((dark, x) => dark === "1" && pen.fillRect(x + QUIET_ZONE, y + QUIET_ZONE, 1, 1)),
  );
}
