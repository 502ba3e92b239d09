// A row for each vehicle, with its rides against their windows. Vehicles in trouble come first.

import { byId, h, render } from "../shared/dom.js";
import { HOUR, MINUTE, duration, ms } from "../shared/times.js";
import { STATUSES, badge, listed } from "../shared/words.js";

const PIXELS_A_MINUTE = [1, 2, 4, 8, 16];
const LANE_PX = 24;
/** A larger fleet begins with one line for each vehicle. The chosen vehicle is always shown in full. */
const FEW = 8;
const BRIEF_PX = 24;
const WIDE_PX = 600;
const SMALLEST_BAR_PX = 6;
const FOLLOW_AGAIN_MS = 30_000;
const RANK = {
  unconfirmed: 0,
  late: 0,
  at_risk: 0,
  broken_down: 1,
  guaranteed: 2,
  not_out_yet: 3,
  done: 4,
  idle: 5,
};
const signed = (slack) => slack !== null && `${slack < 0 ? "−" : "+"}${Math.abs(Math.floor(slack / MINUTE))}`;
const byName = new Intl.Collator(undefined, { numeric: true }).compare;

export class Timeline {
  constructor(board) {
    Object.assign(this, { board, zoom: null, full: null, touchedAt: -Infinity });
  }

  x(time) {
    return Math.round(((ms(time) - this.begins) / MINUTE) * PIXELS_A_MINUTE[this.zoom]);
  }

  draw() {
    const { day, now } = this.board;
    const [opens, closes] = day.hours.map(ms);
    this.begins = opens;
    const ends = closes + 2 * HOUR;
    this.full ??= day.routes.size <= FEW;
    this.zoom ??= this.full && byId("timeline").clientWidth > WIDE_PX ? 3 : 2;
    const worst = day.worstFirst().map((trouble) => trouble.vehicle);
    const rank = (id) => {
      if (worst.includes(id)) return worst.indexOf(id) - worst.length;
      const [status, here] = [day.vehicleStatus(id), day.schedules.get(id)?.stops[0]];
      return status === "guaranteed" && here.kind === "start" && !(ms(here.depart_at) < now + HOUR)
        ? RANK.not_out_yet
        : RANK[status];
    };
    const vehicles = [...day.vehicles.keys()].sort((a, b) => rank(a) - rank(b) || byName(a, b));
    const touched = () => (this.touchedAt = performance.now());
    const style = {
      "--width": `${this.x(ends)}px`,
      "--now": `${this.x(Math.min(now, ends))}px`,
      "--hour": `${this.x(opens + HOUR)}px`,
    };
    render(
      byId("timeline"),
      this.toolbar(),
      h(
        "div.scroller",
        {
          id: "scroller",
          key: "scroller",
          onwheel: touched,
          onpointerdown: touched,
          onkeydown: (event) => this.onKey(event),
        },
        h(
          "div.sheet",
          { style: { width: `calc(var(--label) + ${style["--width"]})`, "--hour": style["--hour"] } },
          h(
            "div.axis",
            { "aria-hidden": true },
            h("div.corner", "Vehicle"),
            this.axis(day, opens, ends),
            h("span.present", { style: { translate: style["--now"] } }, day.zone.time(now)),
          ),
          h(
            "ul",
            vehicles.map((id) => this.row(id)),
          ),
          h("div.now", { key: "now", style: { translate: style["--now"] } }),
        ),
      ),
    );
    if (performance.now() - this.touchedAt > FOLLOW_AGAIN_MS) this.showPresent();
  }

  toolbar() {
    const zoom = (step) => () => {
      this.zoom = Math.max(0, Math.min(PIXELS_A_MINUTE.length - 1, this.zoom + step));
      this.draw();
      this.showPresent(true);
    };
    const key = (sample, meaning) => h("li", sample, meaning);
    return h(
      "div.toolbar",
      h("h2", "Timeline"),
      h(
        "ul.legend.faint",
        key(h("span.sample.ride"), "ride"),
        key(h("span.sample.ride.doubt"), "in slow traffic"),
        key(h("span.sample.ride.unconfirmed"), "unconfirmed"),
        key(h("span.sample.window.pickup"), "pick-up window"),
        key(h("span.sample.window.dropoff"), "drop-off window"),
        key(h("strong", "+5"), "min of slack"),
      ),
      h(
        "button",
        { "aria-pressed": this.full, onclick: () => ((this.full = !this.full), this.draw()) },
        this.full ? "✓ Names" : "Names",
      ),
      h("button", { onclick: () => this.showPresent(true) }, "Now"),
      h("button", { onclick: zoom(-1), "aria-label": "Show more hours" }, "−"),
      h("button", { onclick: zoom(1), "aria-label": "Show fewer hours" }, "+"),
    );
  }

  axis(day, opens, ends) {
    return day.remember(null, `axis ${this.zoom}`, () => {
      const step = [120, 60, 30, 15, 10][this.zoom] * MINUTE;
      const times = Array.from(
        { length: Math.ceil((ends - opens) / step) },
        (_, index) => opens + index * step,
      );
      return h(
        "div.track",
        { key: "ticks" },
        times.map((time) => h("span.tick", { style: { left: `${this.x(time)}px` } }, day.zone.time(time))),
      );
    });
  }

  /** Keeps the present near the left. Before the day's first departure, that stands in for it. */
  showPresent(atOnce = false) {
    const { day, now } = this.board;
    const scroller = byId("scroller");
    const firsts = [...day.updates.values()]
      .filter((update) => update.pickup)
      .map((update) => ms(update.pickup[0]));
    const present = this.x(
      Math.max(
        now,
        firsts.reduce((a, b) => Math.min(a, b), firsts[0] ?? now),
      ),
    );
    const width = scroller.clientWidth - scroller.querySelector(".corner").offsetWidth;
    const offset = present - scroller.scrollLeft;
    if (atOnce || offset < 0 || offset > width * 0.4) scroller.scrollLeft = present - width * 0.2;
  }

  reveal(vehicle) {
    const scroller = byId("scroller");
    const row = scroller.querySelector(".chosen");
    if (!vehicle || !row) return;
    const top = row.offsetTop - scroller.querySelector(".axis").offsetHeight;
    scroller.scrollTop = Math.min(
      top,
      Math.max(scroller.scrollTop, row.offsetTop + row.offsetHeight - scroller.clientHeight),
    );
  }

  onKey(event) {
    this.touchedAt = performance.now();
    const row = event.target.closest("li");
    const next = { ArrowDown: row?.nextElementSibling, ArrowUp: row?.previousElementSibling }[event.key];
    if (!next) return;
    event.preventDefault();
    next.querySelector(".label").focus();
  }

  row(id) {
    const { board } = this;
    const { day } = board;
    const chosen = board.chosenVehicle === id;
    const doing = day.doing(id);
    const full = this.full || chosen;
    return day.remember(id, `row ${this.zoom} ${chosen} ${full} ${doing}`, () => {
      const lanes = [];
      const rides = day.tripsOf(id).map((trip) => this.ride(trip, lanes, full));
      const height = full ? Math.max(2, lanes.length) * LANE_PX + 2 : BRIEF_PX;
      const slack = signed(day.vehicleSlack(id));
      return h(
        "li",
        {
          key: id,
          class: `${chosen ? "chosen" : ""} ${full ? "" : "brief"}`,
          style: { height: `${height}px` },
        },
        h(
          "button.label",
          { onclick: () => board.choose("vehicle", id), title: doing },
          h(
            "span.name",
            h("strong", id),
            badge(day.vehicleStatus(id)),
            h("span.slack", slack && [slack, h("span.unseen", " minutes of slack")]),
          ),
          full && h("span.faint", doing),
        ),
        h("div.track", { "aria-hidden": true }, this.offDuty(id), this.breaks(id), rides),
      );
    });
  }

  span(from, to) {
    return { left: `${this.x(from)}px`, width: `${Math.max(this.x(to) - this.x(from), SMALLEST_BAR_PX)}px` };
  }

  /** `lanes` holds where each lane's last ride ends. */
  ride(id, lanes, full) {
    const { board } = this;
    const { day } = board;
    const [booked, { pickup, dropoff, promised }] = [day.trips.get(id), day.updates.get(id)];
    const [status, slack] = [day.tripStatus(id), day.tripSlack(id)];
    const windows =
      day.updates.get(id).state === "done"
        ? []
        : [
            ["pickup", promised ?? (booked.ready[0] ? booked.ready : booked.pickup)],
            ["dropoff", booked.dropoff],
          ]
            .filter(([, window]) => window[0] || window[1])
            .map(([kind, [opens, closes]]) => [
              kind,
              ms(opens) ?? ms(closes) - 10 * MINUTE,
              ms(closes) ?? ms(opens) + 10 * MINUTE,
              opens,
              closes,
            ]);
    const from = Math.min(ms(pickup[0]), ...windows.map((window) => window[1]));
    const to = Math.max(ms(dropoff[1]), ...windows.map((window) => window[2]));
    let lane = lanes.findIndex((end) => end <= from);
    if (lane < 0) lane = lanes.length;
    lanes[lane] = to;
    const inDoubt = day.isInDoubt(id);
    const harmed = ["late", "at_risk", "unconfirmed"].includes(status);
    const sure = (ms(dropoff[0]) - ms(pickup[0])) / (ms(dropoff[1]) - ms(pickup[0]) || 1);
    const minutes = signed(slack);
    const title = listed(
      day.ride(id),
      STATUSES[status].word,
      inDoubt && status !== "unconfirmed" && STATUSES.unconfirmed.word,
      promised && `promised ${day.zone.window(promised)}`,
      `pick-up ${day.zone.range(pickup)}`,
      `drop-off ${day.zone.range(dropoff)}`,
      minutes && `${duration(slack)} ${slack < 0 ? "over" : "to spare"}`,
    );
    return h(
      "div.lane",
      {
        key: id,
        class: `${status} ${inDoubt ? "in-doubt" : ""}`,
        style: { top: `${(full ? lane * LANE_PX : 0) + 2}px` },
      },
      windows.map(([kind, left, right, opens, closes]) =>
        h("span.window", {
          class: `${kind} ${opens ? "" : "unopened"} ${closes ? "" : "unclosed"}`,
          style: this.span(left, right),
        }),
      ),
      h(
        "div.ride",
        {
          title,
          style: { ...this.span(pickup[0], dropoff[1]), "--sure": `${100 * sure}%` },
          onclick: () => board.choose("trip", id),
        },
        (full || harmed) &&
          h(
            "span.who",
            h("span", harmed && `${STATUSES[status].sign} `, day.patient(id)),
            minutes && h("strong", minutes),
          ),
      ),
    );
  }

  breaks(id) {
    const { day } = this.board;
    return day.schedules.get(id)?.stops.map((stop) => {
      const taken = day.breakAt(id, stop);
      const style = taken && this.span(taken.begins[0], taken.begins[0] + taken.length);
      return taken && h("div.rest", { key: `break ${stop.id}`, style }, "Break");
    });
  }

  offDuty(id) {
    const { day } = this.board;
    const [opens, closes] = day.vehicles.get(id).shift;
    return [
      opens && h("div.off", { key: "before", style: this.span(this.begins, opens) }),
      closes && h("div.off", { key: "after", style: { left: `${this.x(closes)}px`, right: 0 } }),
    ];
  }
}
