// The driver's page: keeps in step with the agent when it can, and goes on without it when it cannot.

import { Api, claimsOf, linkToken } from "../shared/api.js";
import { Clock } from "../shared/clock.js";
import { byId, h, render } from "../shared/dom.js";
import { StoredValue } from "../shared/storage.js";
import { poll } from "../shared/polling.js";
import { dayKey } from "../shared/schedules.js";
import { Zone } from "../shared/times.js";
import { placeName, task } from "../shared/words.js";
import { Sharing, keepPageForOffline, keepScreenOn } from "./device.js";
import { News, rideName } from "./news.js";
import { Presses } from "./presses.js";
import { screen } from "./screen.js";
import { Undoing } from "./undoing.js";

const POLL_MS = 3_000;
const POLL_PATIENCE_MS = 6_000;
const OUT_OF_DATE_MS = 12_000;
/** The main button changes its meaning with each press, so a double tap must count once. */
const REST_MS = 1_000;
const KEPT_FOR_MS = 12 * 3_600_000;
const PRESSES = {
  arrived: "Arrived",
  departed: "Left",
  served: "Done earlier",
  no_show: "No-show",
  ready: "Ready",
};

const dayOf = (view) => dayKey(view.date, view.clock.rehearsal);

class Cab {
  constructor(token, { fleet, sub }) {
    const name = JSON.stringify([fleet, sub]);
    this.vehicle = sub;
    this.api = new Api(token, "fleets", fleet, "vehicles", sub);
    this.presses = new Presses(this.api, new StoredValue(`presses/${name}`), sub, {
      onAcceptance: (press) => this.news.withdraw(press),
      onRefusal: this.onRefusal,
    });
    this.news = new News(new StoredValue(`news/${name}`));
    this.lastSeen = new StoredValue(`view/${name}`);
    const kept = this.lastSeen.read();
    this.clock = new Clock(kept?.reading);
    this.undoing = new Undoing(this.presses, this.clock, new StoredValue(`undo/${name}`));
    if (kept?.token === token && this.clock.silence < KEPT_FOR_MS) {
      this.presses.delivered = kept.delivered ?? [];
      this.show(kept.view);
    } else this.forget();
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
      if (!error.passing) this.forget();
    }
    this.redraw();
  }

  async fetchView() {
    const view = await this.api.json({ patience: POLL_PATIENCE_MS });
    this.clock.hear(view.clock);
    const day = dayOf(view);
    for (const kept of [this.presses, this.undoing, this.news]) kept.dropAllBut(day);
    const isSameDay = this.view && dayOf(this.view) === day;
    // This schedule still has the press that the driver has taken back.
    if (isSameDay && this.presses.waiting.some((press) => press.kind === "undo")) return;
    if (isSameDay) this.news.compare(this.view, view, this.presses.all);
    this.presses.delivered = [];
    this.show(view);
  }

  show(view) {
    if (view.timezone !== this.view?.timezone) this.zone = new Zone(view.timezone);
    this.view = view;
    const { clock, api, presses } = this;
    this.lastSeen.write({ view, reading: clock.reading, token: api.token, delivered: presses.delivered });
  }

  /** The phone keeps no route that its link no longer reaches. */
  forget() {
    this.view = null;
    this.lastSeen.write(null);
    this.undoing.keep([]);
  }

  patient(trip) {
    return rideName(this.view, trip);
  }

  placeName(id) {
    return placeName(id, { ...this.view.places[id], roadside: this.view.roadsides?.includes(id) });
  }

  /** A patient who is still on the ride out cannot have failed to show. */
  mayBeNoShow(stop) {
    return stop.kind === "pickup" && !this.view.trips[stop.trip]?.held;
  }

  taskAt(stop) {
    return task(stop, this.patient(stop.trip));
  }

  /** `times` are for a stop that was served earlier. */
  press(kind, stop, times = {}) {
    const { view } = this;
    const press = this.presses.add({
      kind,
      stop: stop.id,
      trip: stop.trip,
      at: this.clock.instant,
      ...times,
      revision: view.schedule?.revision,
      date: dayOf(view),
      label: `${PRESSES[kind]} · ${stop.trip ? this.taskAt(stop) : stop.place}`,
    });
    this.undoing.note(press, view);
    this.afterPress();
  }

  patientHasCome(stop) {
    this.news.patientHasCome(stop);
    this.afterPress();
  }

  undo = () => {
    if (this.resting || !this.undoing.last) return;
    this.show(this.undoing.undo() ?? this.view);
    this.afterPress();
  };

  afterPress() {
    this.resting = true;
    clearTimeout(this.restTimer);
    this.restTimer = setTimeout(() => (this.resting = false), REST_MS);
    this.redraw();
    scrollTo(0, 0);
    this.refresh();
  }

  onRefusal = (press, reason, waitUntil) => {
    this.undoing.forget(press);
    if (!reason && !press.trip) return; // nobody was to be served there
    const gone = "That is no longer on your route. If the patient is with you, call the desk.";
    this.news.refuse(press, press.label ?? PRESSES[press.kind], reason ?? gone, waitUntil);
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
