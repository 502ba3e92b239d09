"""The dispatchable form: the edges that make local propagation enough to execute a network.

Morris (2014) shows that the edges of his searches, the negative ones and the waits included, are such a
form. An executor's clock never runs backward, so it needs a negative edge only as a delay, and any other
only as a deadline; and it needs neither for a point that it does not choose.
"""

from array import array
from collections import deque
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

from planner.temporal.conflict import Conflict, explain
from planner.temporal.graph import DistanceGraph, normal_form
from planner.temporal.morris import Paths, propagate
from planner.temporal.network import Network

Pairs = list[list[tuple[int, int]]]


class NotControllable(ValueError):
    """No strategy keeps every constraint. `conflict` says why."""

    def __init__(self, conflict: Conflict) -> None:
        super().__init__(conflict)
        self.conflict = conflict

    def __str__(self) -> str:
        return f"the network is not controllable: it is short by {self.conflict.shortfall}"


class Rows(NamedTuple):
    """For each point, pairs of a gap and another point, packed since an agent holds thousands of forms."""

    starts: Sequence[int]
    gaps: Sequence[int]
    points: Sequence[int]


class Dispatchable:
    """A controllable network, ready for any number of executors. It never changes."""

    __slots__ = (
        "_earliest",
        "_latest",
        "activations",
        "blockers",
        "deadlines",
        "delays",
        "longest",
        "numbers",
        "points",
        "shortest",
        "waits",
    )

    def __init__(self, graph: DistanceGraph, paths: Paths) -> None:
        self.points = graph.points
        self.numbers = graph.numbers
        count = len(graph.points)

        activations, shortest, longest = [-1] * count, [0] * count, [0] * count
        for link in graph.links:
            end = self.numbers[link.contingent]
            activations[end], shortest[end], longest[end] = self.numbers[link.activation], link.low, link.high
        self.activations, self.shortest, self.longest = map(_packed, (activations, shortest, longest))

        ordinary, waits = _without_onsets(graph, paths)
        delays: Pairs = [[] for _ in range(count)]
        deadlines: Pairs = [[] for _ in range(count)]
        blockers = [0] * count
        for (tail, head), weight in ordinary.items():
            # A point that may have to wait cannot come before the activation, even when that takes no time.
            if weight < 0 or (weight == 0 and any(activations[end] == head for _, end in waits[tail])):
                if activations[tail] < 0:
                    delays[head].append((-weight, tail))
                    blockers[tail] += 1
                continue
            while activations[head] >= 0 and longest[head] == 0:
                head = activations[head]  # no search passes a deadline back over a link of no length
            if activations[head] < 0 and head not in (0, tail):
                deadlines[tail].append((weight, head))
        self.delays = _rows(delays)  # points that come at least the gap after this one
        self.deadlines = _rows(deadlines)  # points that come at most the gap after this one, soonest first
        self.waits = _rows(waits)  # links that this one waits for, until the gap after their activation
        self.blockers = _packed(blockers)  # how many points must come before this one

        forward: Pairs = [[] for _ in range(count)]
        backward: Pairs = [[] for _ in range(count)]
        for (tail, head), weight in ordinary.items():
            forward[tail].append((weight, head))
            backward[head].append((weight, tail))
        self._earliest = _packed(-(distance or 0) for distance in _distances_from_z(backward))
        self._latest = _packed(
            -1 if distance is None else distance for distance in _distances_from_z(forward)
        )

    def span(self, point: str) -> tuple[int, int | None]:
        """Times that `point` stays between in every safe execution. None is no bound."""
        number = self.numbers[point]
        return self._earliest[number], None if self._latest[number] < 0 else self._latest[number]


def dispatchable(network: Network) -> Dispatchable:
    """The network's dispatchable form. Raises NotControllable if it has none."""
    graph = normal_form(network)
    paths = propagate(graph)
    if paths.circle:
        raise NotControllable(explain(graph, paths))
    return Dispatchable(graph, paths)


def _without_onsets(graph: DistanceGraph, paths: Paths) -> tuple[dict[tuple[int, int], int], Pairs]:
    """The ordinary edges and the waits, with each onset folded back into its activation."""
    count, links = len(graph.points), graph.links
    point = [*range(count), *(graph.numbers[link.activation] for link in links)]
    offset = [0] * count + [link.low for link in links]
    ends = [graph.numbers[link.contingent] for link in links]
    ordinary = {
        (graph.numbers[link.activation], end): link.high for link, end in zip(links, ends, strict=True)
    }
    waits: Pairs = [[] for _ in range(count)]
    for head, lengths in paths.lengths.items():
        for tail, weight in lengths.items():
            if head >= count and weight < 0:
                if tail >= count:
                    continue  # the search went on to this onset's activation, which is what can wait
                if graph.onsets[tail] < 0:
                    waits[tail].append((offset[head] - weight, ends[head - count]))
                weight = 0  # however the wait ends, it outlasts the onset
            pair = point[tail], point[head]
            weight += offset[tail] - offset[head]
            if pair[0] != pair[1] and weight <= ordinary.get(pair, weight):
                ordinary[pair] = weight
    return ordinary, waits


def _distances_from_z(neighbours: Pairs) -> list[int | None]:
    """Bellman and Ford's shortest paths, with a queue."""
    distances = {0: 0}
    queue, queued = deque([0]), {0}
    while queue:
        point = queue.popleft()
        queued.remove(point)
        so_far = distances[point]
        for weight, other in neighbours[point]:
            if other not in distances or so_far + weight < distances[other]:
                distances[other] = so_far + weight
                if other not in queued:
                    queued.add(other)
                    queue.append(other)
    return [distances.get(point) for point in range(len(neighbours))]


def _rows(pairs: Pairs) -> Rows:
    flat = [pair for row in pairs for pair in sorted(row)]
    starts = accumulate(map(len, pairs), initial=0)
    return Rows(_packed(starts), _packed(gap for gap, _ in flat), _packed(point for _, point in flat))


def _packed(numbers: Iterable[int]) -> Sequence[int]:
    values = list(numbers)
    try:
        return array("i", values)
    except OverflowError:
        return tuple(values)
