// Vehicles and their routes on the street map.

import { byId, h, render } from "../shared/dom.js";
import { MINUTE, ms } from "../shared/times.js";
import { STATUSES, listed } from "../shared/words.js";
import { along, decode, pathOf, projection } from "./geometry.js";
import { Streets, colour } from "./streets.js";
import { Viewport } from "./viewport.js";

const FRESH_FIX = 2 * MINUTE;
/** With more vehicles at work than this, only those in trouble and the chosen one show their routes. */
const FEW = 6;
const SCALE_BAR_PX = 90;
const MARKER_PX = [56, 22];
const TONES = { late: "late", at_risk: "amber", unconfirmed: "ask" };

export class StreetMap {
  constructor(board) {
    this.board = board;
    this.viewport = new Viewport(
      byId("map"),
      () => this.moved(),
      () => this.showAll(),
    );
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.moved());
  }

  draw() {
    const { day } = this.board;
    if (day !== this.day) this.begin(day);
    this.drawVehicles();
  }

  async begin(day) {
    const sameDate = day.date === this.day?.date;
    this.day = day;
    if (!sameDate) {
      const first = [...day.places.values()].find((place) => "lat" in place);
      this.project = projection(first?.lat ?? 0, first?.lon ?? 0);
      this.streets = null;
      this.showAll();
    }
    const backdrop = await this.board.api
      .under("backdrop")
      .json()
      .catch(() => null);
    if (backdrop && day === this.day) this.streets = new Streets(backdrop, this.project);
    this.moved();
  }

  showAll() {
    this.viewport.fit([...this.day.places.keys()].map((id) => this.spot(id)).filter(Boolean));
  }

  reveal(vehicle) {
    const { kind, id } = this.board.chosen;
    const trip = kind === "trip" && this.day.trips.get(id)?.trip;
    const ahead = trip ? [this.spot(trip.from), this.spot(trip.to)] : this.legsAhead(vehicle).flat();
    this.viewport.fit([...ahead, vehicle && this.whereIs(vehicle).spot].filter(Boolean));
  }

  moved() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      if (!this.board.day || !this.day) return;
      this.streets ? this.streets.paint(byId("streets"), this.viewport) : this.viewport.pen(byId("streets"));
      byId("map").classList.toggle("coastal", this.streets?.districts.length > 0);
      this.painted = null;
      this.drawVehicles(true);
      this.drawControls();
    });
  }

  spot(place) {
    const { lat, lon } = this.day.places.get(place) ?? {};
    return lat === undefined ? null : this.project(lat, lon);
  }

  /** The line to each stop ahead: along the streets where the plan has them. */
  legsAhead(vehicle) {
    const { day } = this;
    return day.remember(vehicle, "legs", () => {
      const stops = day.schedules.get(vehicle)?.stops ?? [];
      const planned = new Map(day.routes.get(vehicle)?.stops.map((stop) => [stop.id, stop.leg?.path]));
      return stops.slice(1).map((stop, index) => {
        const path = planned.get(stop.id);
        return path
          ? decode(path, this.project)
          : [this.spot(stops[index].place), this.spot(stop.place)].filter(Boolean);
      });
    });
  }

  /** By GPS while that is fresh. Otherwise estimated, from the schedule. */
  whereIs(vehicle) {
    const { day, now } = this.board;
    const fix = day.positions.get(vehicle);
    const [here, next] = day.schedules.get(vehicle)?.stops ?? [];
    const stranded = day.vehicles.get(vehicle)?.broken_down;
    if (fix && (now - ms(fix.at) < FRESH_FIX || stranded))
      return { spot: this.project(fix.lat, fix.lon), known: true };
    const left = ms(here?.departed_at ?? here?.depart_at);
    if (!next || left === null || left >= now)
      return { spot: this.spot(here?.place ?? day.vehicles.get(vehicle)?.vehicle.start) };
    const due = (ms(next.eta[0]) + ms(next.eta[1])) / 2;
    return {
      spot: along(this.legsAhead(vehicle)[0], Math.min(0.95, (now - left) / Math.max(due - left, 1))),
    };
  }

  drawVehicles(jump = false) {
    const { day, board } = this;
    const chosen = board.chosenVehicle;
    const out = (id) => {
      const [here, next] = day.schedules.get(id)?.stops ?? [];
      return next && (here.kind !== "start" || here.departed_at || ms(here.depart_at) <= board.now);
    };
    const few = day.routes.size <= FEW;
    const shown = [...day.vehicles.keys()].filter(
      (id) => few || id === chosen || out(id) || day.troubles.has(id) || day.vehicles.get(id).broken_down,
    );
    this.paintRoutes(
      chosen ? [chosen] : few ? shown : shown.filter((id) => day.troubles.has(id)),
      chosen || few ? Infinity : 2,
    );
    byId("markers").classList.toggle("gliding", !jump);
    byId("markers").classList.toggle("narrowed", Boolean(chosen) && !few);
    // The worst get their true places, and the others make way.
    this.taken = [];
    const inTurn = new Set(
      [chosen, ...day.worstFirst().map((trouble) => trouble.vehicle), ...shown].filter(Boolean),
    );
    const markers = new Map([...inTurn].map((id) => [id, this.marker(id, id === chosen, few)]));
    render(
      byId("markers"),
      this.stops(chosen, few),
      shown.map((id) => markers.get(id)),
    );
  }

  paintRoutes(vehicles, legs) {
    const routes = vehicles.map((id) => this.legsAhead(id));
    if (
      routes.length === this.painted?.length &&
      legs === this.legs &&
      routes.every((route, index) => route === this.painted[index])
    )
      return;
    Object.assign(this, { painted: routes, legs });
    const pen = this.viewport.pen(byId("routes"));
    for (const [index, route] of routes.entries()) {
      pen.strokeStyle = colour(TONES[this.day.vehicleStatus(vehicles[index])] ?? "accent");
      for (const [lines, pixels, globalAlpha] of [
        [route.slice(1, legs), 2.5, 0.4],
        [route.slice(0, 1), 4, 0.9],
      ]) {
        Object.assign(pen, { lineWidth: pixels / this.viewport.scale, globalAlpha });
        pen.stroke(pathOf(lines));
      }
    }
  }

  /** With `apart`, it moves up or down a little rather than cover another such marker. */
  at(spot, apart = false) {
    let [x, y] = this.viewport.toScreen(spot);
    if (apart) {
      const free = (row) =>
        this.taken.every(
          ([left, top]) => Math.abs(left - x) > MARKER_PX[0] || Math.abs(top - row) >= MARKER_PX[1],
        );
      y = [0, -0.5, 0.5, -1, 1, -1.5, 1.5, -2, 2].map((step) => y + step * MARKER_PX[1]).find(free) ?? y;
      this.taken.push([x, y]);
    }
    return { translate: `${Math.round(x)}px ${Math.round(y)}px` };
  }

  /** The chosen trip's ends, or the chosen vehicle's stops as the details number them, or a small day's places. */
  stops(vehicle, few) {
    const { day } = this;
    const { kind, id } = this.board.chosen ?? {};
    const trip = kind === "trip" && day.trips.get(id)?.trip;
    let labels = new Map();
    if (trip)
      labels = new Map([
        [trip.from, ["From"]],
        [trip.to, ["To"]],
      ]);
    else if (vehicle) {
      for (const [index, { place }] of (day.schedules.get(vehicle)?.stops ?? []).entries()) {
        if (index) labels.set(place, [...(labels.get(place) ?? []), index]);
      }
    } else if (few)
      for (const { stops } of day.schedules.values()) for (const { place } of stops) labels.set(place, null);
    return [...labels]
      .filter(([place]) => this.spot(place))
      .map(([place, words]) =>
        h(
          "div.pin",
          { key: `stop ${place}`, style: this.at(this.spot(place)) },
          words
            ? h(
                "span.stop",
                { title: day.placeName(place) },
                words.slice(0, 3).join(", "),
                words.length > 3 && "…",
              )
            : h("span.site", place),
        ),
      );
  }

  marker(id, chosen, few) {
    const { day } = this;
    const { spot, known } = this.whereIs(id);
    if (!spot) return null;
    const status = day.vehicleStatus(id);
    const notable = status in TONES || status === "broken_down";
    const label = chosen || few ? id : (id.match(/\d+$/)?.[0] ?? id.slice(-4));
    const title = listed(id, STATUSES[status].word, day.doing(id), !known && "position estimated");
    return h(
      "div.pin",
      {
        key: id,
        class: chosen ? "top" : notable ? "high" : "middle",
        style: this.at(spot, notable || chosen || few),
      },
      h(
        "span.van",
        {
          title,
          class: `${status} ${known ? "" : "estimated"} ${chosen ? "chosen" : ""}`,
          onclick: () => this.board.choose("vehicle", id),
        },
        notable && `${STATUSES[status].sign} `,
        label,
      ),
    );
  }

  drawControls() {
    const { viewport } = this;
    const most = SCALE_BAR_PX / viewport.scale;
    const metres = [5, 2, 1]
      .map((digit) => digit * 10 ** Math.floor(Math.log10(most)))
      .find((length) => length <= most);
    const located = [...this.day.places.values()].some((place) => "lat" in place);
    render(
      byId("map-controls"),
      h(
        "div.zoom",
        h("button", { "aria-label": "Zoom in", onclick: () => viewport.zoom(2) }, "+"),
        h("button", { "aria-label": "Zoom out", onclick: () => viewport.zoom(0.5) }, "−"),
        h("button", { "aria-label": "Show all of the map", onclick: () => this.showAll() }, "All"),
      ),
      located &&
        h(
          "p.scale",
          { key: "scale", style: { width: `${metres * viewport.scale}px` } },
          metres < 1000 ? `${metres} m` : `${metres / 1000} km`,
        ),
      h(
        "p.credit",
        { key: "credit" },
        located ? listed("Dashed: no GPS", this.streets?.credit) : "This plan's places have no coordinates.",
      ),
    );
  }
}
