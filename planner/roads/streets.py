"""Joins an extract's segments into streets that run from one stopping point to the next.

Only the largest strongly connected part is kept, so that each stopping point can reach every other.
The result depends on where the nodes are, and not on their ids or their order in the file.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from messages.errors import InputError
from planner.roads.extract import Extract
from planner.roads.geometry import Floats, metres_between

# A road longer than this gets stopping points between its junctions, at least half as far apart.
LONG_ROAD_M = 300


class DirectedSegment(NamedTuple):
    """A segment, in a direction in which it may be driven."""

    metres: float
    seconds: float
    main: bool
    stoppable: bool


class Street(NamedTuple):
    nodes: list[int]
    metres: float
    forward_s: float | None
    """At the speed limit. None where that direction may not be driven."""
    backward_s: float | None
    main: bool


class Streets(NamedTuple):
    positions: Floats
    """Each node's (lat, lon)."""
    streets: list[Street]
    junctions: set[int]
    stoppable: set[int]


Steps = dict[tuple[int, int], DirectedSegment]


def join_streets(extract: Extract, source: str) -> Streets:
    positions, steps = _steps(extract, source)
    junctions = _junctions(steps)
    steps = _strongly_connected(steps, len(positions))
    if not steps:
        raise InputError(
            f"{source}: holds no roads that the public may drive there and back; "
            "use an extract that includes the streets"
        )
    streets = [
        street for chain in list(_chains(steps, junctions)) for street in _cut(chain, steps, positions)
    ]
    stoppable = {node for pair, step in steps.items() if step.stoppable for node in pair}
    return Streets(np.array(positions), streets, junctions, stoppable)


def _steps(extract: Extract, source: str) -> tuple[list[list[float]], Steps]:
    keys = list(dict.fromkeys(node for segment in extract.segments for node in segment[:2]))
    positions = np.array([extract.positions[key] for key in keys]).reshape(-1, 2).round(7)
    if not (np.abs(positions) <= (90, 180)).all():
        raise InputError(f"{source}: has nodes that are not at a latitude and longitude; export it again")
    order = np.lexsort(positions.T)
    positions = positions[order]
    numbers = {keys[old]: new for new, old in enumerate(order.tolist())}
    tails = [numbers[segment.tail] for segment in extract.segments]
    heads = [numbers[segment.head] for segment in extract.segments]
    lengths = metres_between(*positions[tails].T, *positions[heads].T).tolist()
    steps: Steps = {}
    for tail, head, length, (_, _, road, stretch) in zip(
        tails, heads, lengths, extract.segments, strict=True
    ):
        for pair, kmh in (((tail, head), road.forward_kmh), ((head, tail), road.backward_kmh)):
            if kmh and tail != head:
                step = DirectedSegment(
                    length * stretch, length * stretch * 3.6 / kmh, road.main, road.stoppable
                )
                steps[pair] = min(step, steps.get(pair, step))
    return positions.tolist(), steps


def _neighbours(steps: Steps) -> dict[int, set[int]]:
    neighbours = defaultdict(set)
    for tail, head in steps:
        neighbours[tail].add(head)
        neighbours[head].add(tail)
    return neighbours


def _junctions(steps: Steps) -> set[int]:
    """Every node but those that traffic merely passes through."""
    junctions = set()
    for node, around in _neighbours(steps).items():
        one, other = min(around), max(around)
        if (
            len(around) != 2
            or ((one, node) in steps) != ((node, other) in steps)
            or ((other, node) in steps) != ((node, one) in steps)
        ):
            junctions.add(node)
    return junctions


def _strongly_connected(steps: Steps, count: int) -> Steps:
    if not steps:
        return steps
    graph = coo_array((np.ones(len(steps)), np.array(list(steps)).T), shape=(count, count))
    _, parts = connected_components(graph, connection="strong")
    kept = (parts == parts[np.bincount(parts)[parts].argmax()]).tolist()
    return {pair: step for pair, step in steps.items() if kept[pair[0]] and kept[pair[1]]}


def _chains(steps: Steps, junctions: set[int]) -> Iterator[list[int]]:
    """The runs of nodes from junction to junction, each once."""
    neighbours = _neighbours(steps)
    ends = (junctions & neighbours.keys()) or {min(neighbours)}  # a lone ring has no junction
    walked = set()
    for start in sorted(ends):
        for node in sorted(neighbours[start]):
            if (start, node) in walked:
                continue
            chain = [start, node]
            while chain[-1] not in ends:
                one, other = neighbours[chain[-1]]
                chain.append(other if one == chain[-2] else one)
            walked.add((chain[-1], chain[-2]))
            yield chain


def _cut(chain: list[int], steps: Steps, positions: list[list[float]]) -> Iterator[Street]:
    chain = [chain[0], *(node for pair in pairwise(chain) for node in _divide(*pair, steps, positions))]
    along = [0.0, *accumulate(_either_way(pair, steps).metres for pair in pairwise(chain))]
    start = 0
    for index in range(1, len(chain) - 1):
        if min(along[index] - along[start], along[-1] - along[index]) >= LONG_ROAD_M / 2:
            yield from _street(chain[start : index + 1], steps)
            start = index
    yield from _street(chain[start:], steps)


def _divide(tail: int, head: int, steps: Steps, positions: list[list[float]]) -> list[int]:
    """The nodes after `tail`, with new ones along a segment that is too long to have none."""
    parts = int(_either_way((tail, head), steps).metres // LONG_ROAD_M) + 1
    if parts == 1:
        return [head]
    nodes = [tail, *range(len(positions), len(positions) + parts - 1), head]
    positions += np.linspace(positions[tail], positions[head], parts + 1)[1:-1].round(7).tolist()
    for run in (nodes, nodes[::-1]):
        if whole := steps.pop((run[0], run[-1]), None):
            part = whole._replace(metres=whole.metres / parts, seconds=whole.seconds / parts)
            steps.update(dict.fromkeys(pairwise(run), part))
    return nodes[1:]


def _either_way(pair: tuple[int, int], steps: Steps) -> DirectedSegment:
    return steps.get(pair) or steps[pair[::-1]]


def _street(nodes: list[int], steps: Steps) -> Iterator[Street]:
    """One street, or two one-way streets where a graph gives the directions different lengths."""
    forward, backward = (
        [steps[pair] for pair in pairwise(run)] if (run[0], run[1]) in steps else []
        for run in (nodes, nodes[::-1])
    )
    forward_m, backward_m = (sum(step.metres for step in run) for run in (forward, backward))
    forward_s, backward_s = (
        sum(step.seconds for step in run) if run else None for run in (forward, backward)
    )
    main = any(step.main for step in forward or backward)
    if forward and backward and abs(forward_m - backward_m) > 0.01:
        yield Street(nodes, forward_m, forward_s, None, main)
        yield Street(nodes, backward_m, None, backward_s, main)
    else:
        yield Street(nodes, forward_m or backward_m, forward_s, backward_s, main)
