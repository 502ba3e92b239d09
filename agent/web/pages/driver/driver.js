// The driver's page: keeps in step with the agent when it can, and goes on without it when it cannot.

import { Api, claimsOf, linkToken } from "../shared/api.js";
import { Clock } from "../shared/clock.js";
import { byId, h, render } from "../shared/dom.js";
import { StoredValue } from "../shared/storage.js";
import { poll } from "../shared/polling.js";
import { Zone } from "../shared/times.js";
import { listed } from "../shared/words.js";
import { Sharing, keepPageForOffline, keepScreenOn } from "./device.js";
import { Presses } from "./presses.js";
import { screen, taskAt } from "./screen.js";

const POLL_MS = 3_000;
const POLL_PATIENCE_MS = 6_000;
const OUT_OF_DATE_MS = 12_000;
/** The main button changes its meaning with each press, so a double tap must count once. */
const REST_MS = 1_000;
const KEPT_FOR_MS = 12 * 3_600_000;

class Cab {
  constructor(token, { fleet, sub }) {
    const name = JSON.stringify([fleet, sub]);
    this.vehicle = sub;
    this.api = new Api(token, "fleets", fleet, "vehicles", sub);
    this.presses = new Presses(this.api, new StoredValue(`presses/${name}`));
    this.lastSeen = new StoredValue(`view/${name}`);
    const kept = this.lastSeen.read();
    this.clock = new Clock(kept?.reading);
    if (kept?.token === token && this.clock.silence < KEPT_FOR_MS) this.show(kept.view);
    else this.lastSeen.write(null);
    this.sharing = new Sharing(this.api, this.clock);
    this.refresh = poll(() => this.exchange(), POLL_MS);
    setInterval(this.redraw, 250);
  }

  get outOfDate() {
    return Boolean(this.failure) || this.clock.silence > OUT_OF_DATE_MS;
  }

  async exchange() {
    try {
      // After a silence the schedule comes first, since the day may have changed.
      if (this.outOfDate || !this.view) await this.fetchView();
      await this.presses.send();
      await this.fetchView();
      this.failure = null;
    } catch (error) {
      this.failure = error;
      if (!error.passing) {
        this.view = null;
        this.lastSeen.write(null);
      }
    }
    this.redraw();
  }

  async fetchView() {
    const view = await this.api.json({ patience: POLL_PATIENCE_MS });
    this.clock.hear(view.clock);
    this.presses.dropAllBut(view.date);
    this.noteChanges(view);
    this.presses.delivered = [];
    this.show(view);
    this.lastSeen.write({ view, reading: this.clock.reading, token: this.api.token });
  }

  show(view) {
    if (view.timezone !== this.view?.timezone) this.zone = new Zone(view.timezone);
    this.view = view;
  }

  /** Stops that were added or taken away are told, and stay told until the driver says OK. */
  noteChanges(view) {
    if (this.view?.date !== view.date) return;
    const [before, after] = [this.view, view].map(({ schedule }) => schedule?.stops ?? []);
    const reached = before.findIndex((stop) => stop.id === after[0]?.id);
    const absent = this.presses.all.filter((press) => press.kind === "no_show").map((press) => press.trip);
    const lacking = (stops, others, { trips }) =>
      stops
        .filter((stop) => stop.kind === "pickup" && !absent.includes(stop.trip))
        .filter((stop) => !others.some((other) => other.kind === "pickup" && other.trip === stop.trip))
        .map((stop) => trips[stop.trip]?.name || stop.trip)
        .join(", ");
    const added = lacking(after, before, view);
    const removed = lacking(before.slice(Math.max(reached, 0)), after, this.view);
    if (!added && !removed) return;
    this.changed = listed(this.changed, added && `Added: ${added}`, removed && `Taken off: ${removed}`);
    if (navigator.userActivation?.hasBeenActive) navigator.vibrate?.([200, 100, 200]);
  }

  press(kind, stop) {
    if (this.resting) return;
    this.resting = true;
    setTimeout(() => (this.resting = false), REST_MS);
    this.presses.add(kind, stop, this.clock.instant, this.view.date);
    this.redraw();
    scrollTo(0, 0);
    this.refresh();
  }

  confirmNoShow(stop) {
    if (this.resting) return;
    const dialog = byId("confirmation");
    const confirm = () => (dialog.close(), this.press("no_show", stop));
    render(
      dialog,
      h("h2", { id: "question" }, "Report a no-show?"),
      h("p", `${taskAt(this, stop)}: the ride and its return will be called off.`),
      h("button.danger", { onclick: confirm }, "Yes, no-show"),
      h("button", { onclick: () => dialog.close(), autofocus: true }, "Back"),
    );
    dialog.showModal();
  }

  acknowledge = () => {
    this.changed = "";
    this.presses.refused = [];
    this.redraw();
  };

  redraw = () => render(byId("page"), this.view ? screen(this) : closed(this.failure?.message ?? "Loading…"));
}

const closed = (reason) =>
  h("div.closed", { key: "closed" }, h("h1", "Driver"), h("p", { role: "alert" }, reason));

addEventListener("hashchange", () => location.reload());
const claims = claimsOf(linkToken());
if (claims?.role === "driver") {
  new Cab(linkToken(), claims);
  keepScreenOn();
  keepPageForOffline();
} else render(byId("page"), closed("Open the whole link that the desk gave you."));
