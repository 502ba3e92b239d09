"""A route's network as an SVG: points from top to bottom, windows on the left and limits on the right."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from html import escape
from typing import NamedTuple

from messages.times import clock_time, duration
from planner.rides.rules import LIMITS, SOFT_RIDE
from planner.temporal import AFTER_Z, Conflict, Constraint, Link, Network, Z

_NetworkBound = Constraint | Link
Arrow = tuple[str, str, str]  # source, target and style

_MARGIN, _ROW, _LINE, _LETTER = 24, 64, 15, 7.4  # in pixels; the type is monospaced
_POINT_HEIGHT = 26
_FAILING = "#c1121f"


class _Style(NamedTuple):
    legend: str
    colour: str
    width: float
    dashes: str = "none"


# Each differs in its line as well as its colour, for grey print and colour-blind readers.
_STYLES = {
    "contingent": _Style("contingent: observed, not chosen", "#b45309", 3.5, "7 4"),
    "travel": _Style("travel, timed by the agent", "#1f2937", 3.5),
    "stop": _Style("order and service at a stop", "#6b7280", 1.2),
    "window": _Style("window", "#0369a1", 1.6, "2 3"),
    "ride": _Style("ride limit", "#047857", 2.2),
    "soft": _Style("soft ride limit, which gives way", "#047857", 1.2, "5 4"),
    "limit": _Style("other limit, service included", "#7e22ce", 1.6, "9 3 2 3"),
}
_STYLE_OF_KIND = {
    "travel": "travel",
    "order": "stop",
    "service": "stop",
    "max_ride_s": "ride",
    SOFT_RIDE: "soft",
}
_OFF_CENTRE = {"ride": 2, "soft": 2, "limit": 9}  # so that brackets at one point do not hide each other
_WORDS = {"order": "", AFTER_Z: "", SOFT_RIDE: "boarding + ride, soft"} | {
    kind: limit.label or kind for kind, limit in LIMITS.items()
}


def draw(network: Network, conflict: Conflict | None, *, title: str, origin: int, zone: tzinfo) -> str:
    """The drawing, with the conflict's loop marked. Z is at `origin`, and bounds are in milliseconds."""
    return _Diagram(network, conflict, origin, zone).svg(title)


class _Diagram:
    def __init__(self, network: Network, conflict: Conflict | None, origin: int, zone: tzinfo) -> None:
        self.origin, self.zone = origin, zone
        self.failing = dict.fromkeys(term.bound for term in conflict.terms) if conflict else {}
        self.contingent = {link.contingent for link in network.links}
        self.rows = {point: row for row, point in enumerate(_top_to_bottom(network))}
        self.parts: list[str] = []
        # Bounds of one style between the same two points share an arrow.
        self.arrows: dict[Arrow, list[_NetworkBound]] = defaultdict(list)
        for bound in dict.fromkeys((*network.links, *network.constraints, *self.failing)):
            self.arrows[bound[0], bound[1], _style_of(bound)].append(bound)

        self.rail = _MARGIN + _POINT_HEIGHT / 2
        self.left = self.rail + self._width(key for key in self.arrows if key[0] == Z) + 40
        self.right = self.left + max(map(len, self.rows), default=0) * _LETTER + 24
        self.spine = self.left + 24
        self.chain = self._chain()
        self.edge = max(self.right, self.spine + 12 + self._width(self.chain)) + 16

    def svg(self, title: str) -> str:
        bottom = self._y(len(self.rows))
        self.parts.append(f'<path d="M{self.rail} 0V{bottom - _ROW}" stroke="#9ca3af" stroke-width="3"/>')
        self._point(Z, self.rail - _POINT_HEIGHT / 2, self.rail + _POINT_HEIGHT / 2, 0)
        self._text(self.rail + 22, 4, clock_time(self.origin, self.zone))
        self._arrows()
        for point, row in self.rows.items():
            self._point(point, self.left, self.right, self._y(row))
        body, self.parts = self.parts, []
        width = round(max(self.edge + _MARGIN, 680))
        top = self._heading(title, width)
        markers = (
            f'<marker id="{name}" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="10" markerHeight="10" '
            'markerUnits="userSpaceOnUse" orient="auto">'
            f'<path d="M0 0L10 5L0 10z" fill="{style.colour}"/></marker>'
            for name, style in _STYLES.items()
        )
        height = round(top + bottom - _ROW / 2)
        return "\n".join(
            [
                f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
                f'viewBox="0 0 {width} {height}" font-family="monospace" font-size="12" role="img">',
                f"<title>{_xml(title)}</title><defs>{''.join(markers)}</defs>",
                '<rect width="100%" height="100%" fill="white"/>',
                *self.parts,
                f'<g id="network" transform="translate(0 {top})">',
                *body,
                "</g></svg>\n",
            ]
        )

    def _chain(self) -> set[Arrow]:
        """The arrows that run straight down, from a point to the next."""
        straight: dict[str, Arrow] = {}
        for source, target, style in self.arrows:
            if source != Z and self.rows[target] == self.rows[source] + 1 and style not in _OFF_CENTRE:
                straight.setdefault(source, (source, target, style))
        return set(straight.values())

    def _arrows(self) -> None:
        brackets, windows = [], defaultdict[str, float](float)
        for key, bounds in self.arrows.items():
            source, target, style = key
            y = self._y(self.rows[target])
            if source == Z:
                path = f"M{self.rail} {y}H{self.left}"
                windows[target] += _LINE * len(bounds)
                self._arrow(style, bounds, path, self.rail + 12, y + 8 - windows[target])
            elif key in self.chain:
                path = f"M{self.spine} {y - _ROW + _POINT_HEIGHT / 2}V{y - _POINT_HEIGHT / 2}"
                self._arrow(style, bounds, path, self.spine + 12, y - _ROW / 2 + 4)
            else:
                brackets.append(key)
        for lane in self._lanes(brackets):
            for source, target, style in lane:
                apart = _OFF_CENTRE.get(style, 0)
                start, end = self._y(self.rows[source]) + apart, self._y(self.rows[target]) - apart
                path = f"M{self.right} {start}H{self.edge}V{end}H{self.right}"
                self._arrow(style, self.arrows[source, target, style], path, self.edge + 8, start + _LINE + 3)
            self.edge += self._width(lane) + 20

    def _lanes(self, brackets: list[Arrow]) -> list[list[Arrow]]:
        """Short brackets go nearest to the points, and those that do not overlap share a lane."""
        lanes: list[tuple[set[int], list[Arrow]]] = []
        for key in sorted(brackets, key=lambda key: self.rows[key[1]] - self.rows[key[0]]):
            first, last = self.rows[key[0]], self.rows[key[1]]
            rows = set(range(first, max(last, first + 1 + len(self.arrows[key]) * _LINE // _ROW)))
            if (lane := next((lane for lane in lanes if not lane[0] & rows), None)) is None:
                lanes.append(lane := (set(), []))
            lane[0].update(rows)
            lane[1].append(key)
        return [keys for _, keys in lanes]

    def _arrow(self, style: str, bounds: Sequence[_NetworkBound], path: str, x: float, y: float) -> None:
        failing = any(bound in self.failing for bound in bounds)
        self.parts.append(f'<g class="{style}{" failing" if failing else ""}">')
        if failing:
            self._mark(path)
        self._line(style, path)
        for line, bound in enumerate(bounds):
            marked = bound in self.failing
            colour = _FAILING if marked else _STYLES[style].colour
            self._text(x, y + line * _LINE, self._label(bound), colour, bold=marked)
        self.parts.append("</g>")

    def _label(self, bound: _NetworkBound) -> str:
        def show(ms: int) -> str:
            return clock_time(self.origin + ms, self.zone) if bound[0] == Z else duration(ms)

        if bound.low is not None and bound.high is not None:
            span = " to ".join(dict.fromkeys((show(bound.low), show(bound.high))))
        else:
            span = f"≥ {show(bound.low or 0)}" if bound.high is None else f"≤ {show(bound.high)}"
        is_own = all(point == Z or point.startswith(f"{bound.owner}.") for point in bound[:2])
        is_plain = is_own and _style_of(bound) not in ("ride", "soft")
        words = "parking" if bound.kind == "order" and bound.low else _WORDS.get(bound.kind, bound.kind)
        return " ".join(filter(None, ["" if is_plain else bound.owner, words, span]))

    def _width(self, arrows: Iterable[Arrow]) -> float:
        labels = (self._label(bound) for arrow in arrows for bound in self.arrows[arrow])
        return max(map(len, labels), default=0) * _LETTER

    def _heading(self, title: str, width: int) -> float:
        """Write the title and the legend, and give the height that they take."""
        y: float = _MARGIN
        for line in textwrap.wrap(title, int((width - 2 * _MARGIN) / _LETTER)):
            self._text(_MARGIN, y := y + _LINE + 2, line, _FAILING if self.failing else "#111827", bold=True)
        y += 2 * _LINE
        for place, name in enumerate([*_STYLES, *(["failing"] if self.failing else [])]):
            row, column = divmod(place, 2)
            x, middle = _MARGIN + column * 320, y + row * 22
            if name in _STYLES:
                self._line(name, f"M{x} {middle}h44")
            else:
                self._mark(f"M{x} {middle}h44")
            self._text(x + 54, middle + 4, _STYLES[name].legend if name in _STYLES else "the failing loop")
        return middle + 44

    def _point(self, name: str, left: float, right: float, y: float) -> None:
        fill, corner = ("#fef3c7", 3) if name in self.contingent else ("#f3f4f6", 13)
        self.parts.append(
            f'<rect x="{left:g}" y="{y - _POINT_HEIGHT / 2:g}" width="{right - left:g}" '
            f'height="{_POINT_HEIGHT}" rx="{corner}" fill="{fill}" stroke="#374151"/>'
        )
        self._text(left + 9.5, y + 4, name)

    def _line(self, name: str, path: str) -> None:
        _, colour, width, dashes = _STYLES[name]
        self.parts.append(
            f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}" '
            f'stroke-dasharray="{dashes}" marker-end="url(#{name})"/>'
        )

    def _mark(self, path: str) -> None:
        self.parts.append(
            f'<path d="{path}" fill="none" stroke="{_FAILING}" stroke-width="11" opacity="0.3"/>'
        )

    def _text(self, x: float, y: float, text: str, colour: str = "#111827", *, bold: bool = False) -> None:
        weight = ' font-weight="bold"' if bold else ""
        self.parts.append(f'<text x="{x:g}" y="{y:g}" fill="{colour}"{weight}>{_xml(text)}</text>')

    @staticmethod
    def _y(row: int) -> float:
        return (row + 1) * _ROW


def _style_of(bound: _NetworkBound) -> str:
    if isinstance(bound, Link):
        return "contingent"
    return "window" if bound.source == Z else _STYLE_OF_KIND.get(bound.kind, "limit")


def _top_to_bottom(network: Network) -> list[str]:
    """The route's points in their order, with each patient's ready point just above that pick-up."""
    ready = {link.owner: link.contingent for link in network.links if link.activation == Z}
    points: list[str] = []
    for point in network.points[1:]:
        if point.endswith(".pickup.arrive") and (trip := point.removesuffix(".pickup.arrive")) in ready:
            points += point, ready[trip]
        elif point not in ready.values():
            points.append(point)
    return points


def _xml(text: str) -> str:
    return escape("".join(letter if letter.isprintable() else " " for letter in text))
