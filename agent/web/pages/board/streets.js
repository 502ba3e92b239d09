// The map's background, drawn from the plan's own backdrop.

import { boxOf, decode, pathOf } from "./geometry.js";

const NAMED_FROM_PX = 70;

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

export class Streets {
  constructor(backdrop, project) {
    const lines = (encoded) => encoded.map((line) => decode(line, project));
    this.credit = backdrop.credit;
    this.streets = pathOf(lines(backdrop.streets));
    this.mainRoads = pathOf(lines(backdrop.main_roads));
    this.districts = backdrop.districts.map(({ name, outlines }) => {
      const rings = lines(outlines);
      return { name, path: pathOf(rings), box: boxOf(rings.flat()) };
    });
  }

  paint(canvas, viewport) {
    const pen = viewport.pen(canvas);
    const { scale } = viewport;
    pen.fillStyle = colour("land");
    for (const { path } of this.districts) pen.fill(path);
    for (const [path, name, metres, leastPixels] of [
      [this.streets, "street", 7, 0.7],
      [this.mainRoads, "road", 12, 1.2],
    ]) {
      Object.assign(pen, { strokeStyle: colour(name), lineWidth: Math.max(metres, leastPixels / scale) });
      pen.stroke(path);
    }
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "center", lineWidth: 3 });
    Object.assign(pen, { fillStyle: colour("faint"), strokeStyle: colour("land") });
    for (const {
      name,
      box: [left, top, right, bottom],
    } of this.districts) {
      if (Math.min(right - left, 2 * (bottom - top)) * scale < NAMED_FROM_PX) continue;
      const middle = viewport.toScreen([(left + right) / 2, (top + bottom) / 2]);
      pen.strokeText(name, ...middle);
      pen.fillText(name, ...middle);
    }
  }
}
