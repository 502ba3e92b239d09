// Which part of the plane the map shows, and the mouse, fingers and keys that move it.

import { boxOf } from "./geometry.js";

const PIXELS_A_METRE = [0.0005, 3];
const SMALLEST_FIT_M = 600;
const MARGIN_PX = 30;
const KEY_STEP_PX = 80;
const DRAG_FROM_PX = 4;

export class Viewport {
  constructor(element, onMove, onHome) {
    Object.assign(this, {
      element,
      onMove,
      centre: [0, 0],
      scale: 0.05,
      width: 0,
      height: 0,
      pointers: new Map(),
    });
    /** The points that stay in view when the map is resized, until the dispatcher moves it. */
    this.fitted = [];
    new ResizeObserver(() => {
      Object.assign(this, { width: element.clientWidth, height: element.clientHeight });
      this.fitted.length ? this.fit(this.fitted) : onMove();
    }).observe(element);
    element.addEventListener(
      "wheel",
      (event) => {
        event.preventDefault();
        this.zoom(2 ** (-event.deltaY / (event.deltaMode ? 12 : 400)), this.offset(event));
      },
      { passive: false },
    );
    element.ondblclick = (event) => event.target.closest("button") || this.zoom(2, this.offset(event));
    element.onpointerdown = (event) =>
      event.target.closest("button") || this.pointers.set(event.pointerId, this.offset(event));
    element.onpointermove = (event) => this.drag(event);
    element.onpointerup =
      element.onpointercancel =
      element.onpointerleave =
        (event) => this.pointers.delete(event.pointerId);
    element.onkeydown = (event) => {
      const step = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
      const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
      if (event.ctrlKey || event.metaKey || event.altKey || !(step || factor || event.key === "0")) return;
      event.preventDefault();
      step ? this.pan(step.map((sign) => sign * KEY_STEP_PX)) : factor ? this.zoom(factor) : onHome();
    };
  }

  toScreen([x, y]) {
    return [
      (x - this.centre[0]) * this.scale + this.width / 2,
      (y - this.centre[1]) * this.scale + this.height / 2,
    ];
  }

  /** Where an event is, in pixels from the middle. */
  offset({ clientX, clientY }) {
    const { left, top } = this.element.getBoundingClientRect();
    return [clientX - left - this.width / 2, clientY - top - this.height / 2];
  }

  fit(points) {
    if (!points.length) return;
    const [left, top, right, bottom] = boxOf(points);
    const scaleFor = (pixels, metres) =>
      Math.max(pixels - 2 * MARGIN_PX, MARGIN_PX) / Math.max(metres, SMALLEST_FIT_M);
    this.centre = [(left + right) / 2, (top + bottom) / 2];
    this.scale = Math.min(scaleFor(this.width, right - left), scaleFor(this.height, bottom - top));
    this.fitted = points;
    this.onMove();
  }

  pan(pixels) {
    this.centre = this.centre.map((value, axis) => value - pixels[axis] / this.scale);
    this.fitted = [];
    this.onMove();
  }

  zoom(factor, about = [0, 0]) {
    const before = this.scale;
    this.scale = Math.max(PIXELS_A_METRE[0], Math.min(PIXELS_A_METRE[1], before * factor));
    this.pan(about.map((pixels) => pixels * (1 - this.scale / before)));
  }

  drag(event) {
    const [from, to] = [this.pointers.get(event.pointerId), this.offset(event)];
    if (!from) return;
    const apart = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]);
    // Until it has really moved, a press may be a click on a vehicle.
    if (!this.element.hasPointerCapture(event.pointerId) && apart(from, to) < DRAG_FROM_PX) return;
    this.element.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, to);
    const [, other] = [...this.pointers].find(([id]) => id !== event.pointerId) ?? [];
    if (other) this.zoom(apart(to, other) / (apart(from, other) || 1), other);
    else this.pan([to[0] - from[0], to[1] - from[1]]);
  }

  /** The canvas's pen, cleared, and set to draw in metres. */
  pen(canvas) {
    const ratio = devicePixelRatio;
    [canvas.width, canvas.height] = [this.width * ratio, this.height * ratio];
    const pen = canvas.getContext("2d");
    const [x, y] = this.toScreen([0, 0]);
    pen.setTransform(this.scale * ratio, 0, 0, this.scale * ratio, x * ratio, y * ratio);
    pen.lineJoin = pen.lineCap = "round";
    return pen;
  }
}
