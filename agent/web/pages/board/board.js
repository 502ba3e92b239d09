// The dispatcher's board: opens the fleet, and draws each part whenever something has changed.

import { Api, claimsOf, linkToken, pause } from "../shared/api.js";
import { byId, h, render } from "../shared/dom.js";
import { StoredValue } from "../shared/storage.js";
import { Attention } from "./attention.js";
import { Desk } from "./desk.js";
import { details } from "./details.js";
import { follow } from "./feed.js";
import { banners, header } from "./header.js";
import { StreetMap } from "./map.js";
import { Timeline } from "./timeline.js";

const OUT_OF_DATE_MS = 4_000;
const signedIn = new StoredValue("board");

class Board {
  constructor(api, fleets, fleet) {
    Object.assign(this, { fleets, fleet, api: api.under("fleets", fleet), claims: claimsOf(api.token) });
    /** What the details show: `{ kind, id }`, where the kind is `vehicle`, `trip` or `search`. */
    this.chosen = null;
    this.desk = new Desk(this);
    this.parts = [new Attention(this), new Timeline(this), (this.map = new StreetMap(this))];
    addEventListener("keydown", (event) => this.onKey(event));
    for (const skip of document.querySelectorAll("[data-skip]"))
      skip.onclick = () => byId(skip.dataset.skip).focus();
    setInterval(() => this.outOfDate && this.draw(), 1_000);
    document.addEventListener("visibilitychange", () => this.draw());
  }

  async run() {
    const onRound = (day) => {
      const isFirst = !this.day;
      Object.assign(this, { day, failure: null });
      if (isFirst) this.desk.resume();
      this.draw();
    };
    const onFailure = (failure) => {
      this.failure = failure;
      this.day ? this.draw() : close(`${failure.message} Trying again…`);
    };
    const refusal = await follow(this.api, onRound, onFailure);
    this.day = null;
    byId("board").replaceChildren();
    signOut(refusal.message);
  }

  get outOfDate() {
    return Boolean(this.failure) || this.day?.clock.silence > OUT_OF_DATE_MS;
  }

  /** The time on the board. It stands while nothing is heard, so that vehicles are not shown moving on. */
  get now() {
    return this.day.clock.reading.now;
  }

  /** The vehicle that is chosen, or that has the chosen trip. */
  get chosenVehicle() {
    const { kind, id } = this.chosen ?? {};
    return kind === "vehicle" ? id : kind === "trip" ? this.day.updates.get(id)?.vehicle : undefined;
  }

  choose(kind, id) {
    if (!byId("details").contains(document.activeElement)) this.opener = document.activeElement;
    this.chosen = { kind, id };
    this.draw();
    byId("details").scrollTop = 0;
    if (kind === "search") return;
    for (const part of this.parts) part.reveal?.(this.chosenVehicle);
    byId("details").focus();
  }

  unchoose() {
    this.chosen = null;
    byId("search").value = "";
    this.draw();
    this.opener?.focus({ preventScroll: true });
  }

  onKey(event) {
    if (!this.day || byId("dialog").open || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "Escape" && this.chosen) this.unchoose();
    else if (event.key === "/" && !event.target.matches("input, select")) {
      event.preventDefault();
      byId("search").focus();
    }
  }

  signOut() {
    this.desk.outbox.stored.write(null);
    signedIn.write(null);
    location.reload();
  }

  draw() {
    if (!this.day) return;
    const troubles = this.day.troubles.size + this.day.open_alerts.size;
    const fleet = this.day.rehearsal ? `Rehearsal · ${this.fleet}` : this.fleet;
    document.title = `${this.outOfDate ? "(out of date) " : troubles ? `(${troubles}) ` : ""}${fleet} · Ridebound`;
    if (document.hidden) return;
    byId("closed").hidden = true;
    byId("board").hidden = false;
    byId("board").classList.toggle("stale", this.outOfDate);
    byId("rehearsal").hidden = !this.day.rehearsal;
    render(byId("header"), header(this));
    render(byId("banners"), banners(this));
    render(byId("details"), this.chosen && details(this));
    byId("details").hidden = !this.chosen;
    for (const part of this.parts) part.draw();
    this.desk.draw();
  }
}

function close(...explanation) {
  byId("board").hidden = true;
  byId("dialog").close();
  byId("closed").hidden = false;
  render(
    byId("closed"),
    h("h1", "Ridebound"),
    explanation.map((part) => h("p", part)),
  );
}

function signOut(reason) {
  signedIn.write(null);
  close(reason, [
    "The agent prints the board's link on its first run. ",
    h("code", "ridebound link"),
    " makes another.",
  ]);
}

async function open() {
  const token = linkToken() ?? signedIn.read();
  if (!token) return signOut("The board opens with its private link.");
  const api = new Api(token);
  for (;;) {
    try {
      const fleets = (await api.under("fleets").json()).map((fleet) => fleet.name);
      // A board is often on a shared screen, so its token leaves the address bar.
      if (signedIn.write(token)) history.replaceState(null, "", location.pathname + location.search);
      const asked = new URLSearchParams(location.search).get("fleet");
      if (fleets.length) return new Board(api, fleets, fleets.includes(asked) ? asked : fleets[0]).run();
      close("No fleet is running yet.");
    } catch (failure) {
      if (!failure.passing)
        return token === signedIn.read() ? signOut(failure.message) : close(failure.message);
      close(`${failure.message} Trying again…`);
    }
    await pause(2_000);
  }
}

addEventListener("hashchange", () => location.reload());
open();
