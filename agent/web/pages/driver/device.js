// What the page asks of the phone: to keep the page, to keep the screen on, and to share its position.

import { StoredValue } from "../shared/storage.js";

const FIX_EVERY_MS = 5_000;

export async function keepPageForOffline() {
  if (!navigator.serviceWorker) return;
  const path = "driver-worker.js";
  const policy = globalThis.trustedTypes?.createPolicy("worker", { createScriptURL: () => path });
  try {
    await navigator.serviceWorker.register(policy?.createScriptURL(path) ?? path, { scope: "driver" });
  } catch {
    return; // with no network, the worker that is installed goes on
  }
  const files = performance.getEntriesByType("resource").filter((entry) => entry.initiatorType !== "fetch");
  navigator.serviceWorker.onmessage = () => (document.documentElement.dataset.kept = "");
  const { active } = await navigator.serviceWorker.ready;
  active.postMessage([...new Set([location.href.split("#")[0], ...files.map((entry) => entry.name)])]);
}

export function keepScreenOn() {
  const ask = () => document.hidden || navigator.wakeLock?.request("screen").catch(() => {});
  document.addEventListener("visibilitychange", ask);
  ask();
}

/** Only the latest position is kept. It is always sent, since a phone that stands at a door may give no other. */
export class Sharing {
  constructor(api, clock) {
    Object.assign(this, {
      api,
      clock,
      choice: new StoredValue("sharing"),
      watch: null,
      problem: "",
      sentAt: 0,
    });
    // A hidden page's timers may stop.
    document.addEventListener("visibilitychange", () => document.hidden && this.send());
    if (this.choice.read()) this.toggle();
  }

  get on() {
    return this.watch !== null;
  }

  toggle() {
    if (this.on) return this.stop("");
    if (!isSecureContext)
      return this.stop("Phones share their position only with an https:// page. Tell the desk.");
    this.choice.write(true);
    this.problem = "";
    this.watch = navigator.geolocation.watchPosition(
      (position) => this.take(position),
      (error) => {
        if (error.code === error.PERMISSION_DENIED)
          this.stop("Allow this page to use your location, and try again.");
        else this.problem = "No GPS signal.";
      },
      { enableHighAccuracy: true, maximumAge: 0 },
    );
  }

  stop(problem) {
    if (this.on) navigator.geolocation.clearWatch(this.watch);
    Object.assign(this, { watch: null, problem });
    this.choice.write(null);
  }

  take({ coords }) {
    this.problem = "";
    this.unsent = this.latest = { coords, takenAt: Date.now() };
    this.sendInTurn();
  }

  sendInTurn() {
    const wait = Math.max(0, FIX_EVERY_MS - Math.abs(Date.now() - this.sentAt));
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.send(), wait);
  }

  async send() {
    const { unsent, clock } = this;
    if (!unsent) return;
    this.sentAt = Date.now();
    if (!clock.reading) return this.sendInTurn();
    this.unsent = null;
    const { latitude: lat, longitude: lon, accuracy: accuracy_m, speed: speed_mps } = unsent.coords;
    const at = new Date(clock.now - (Date.now() - unsent.takenAt) * clock.reading.speed).toISOString();
    try {
      await this.api
        .under("gps")
        .json({ body: { at, lat, lon, accuracy_m, speed_mps }, patience: FIX_EVERY_MS });
    } catch (failure) {
      if (!failure.passing || !this.on || this.latest !== unsent) return;
      this.unsent = unsent;
      this.sendInTurn();
    }
  }
}
