"""A network's distance graph in Morris's normal form, with nodes as numbers.

An edge from `tail` to `head` means `head - tail <= weight`. Each link gets an extra node, its *onset*,
fixed at the link's lower bound after the activation, so that the uncertain part begins at 0. That also
makes chained links and shared activations no special case.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from planner.temporal.network import Constraint, Link, Network, Z

Side = Literal["low", "high"]

AFTER_Z = "after_z"  # the kind of the implicit constraint that puts a point at or after Z


class DistanceGraph(NamedTuple):
    """Nodes are the network's points, Z first, and then the onsets of its links."""

    points: tuple[str, ...]
    numbers: dict[str, int]
    constraints: tuple[Constraint, ...]
    links: tuple[Link, ...]
    into: list[dict[int, int]]  # into[head][tail] is the tightest ordinary or upper-case edge
    onsets: list[int]  # the tail of each node's lower-case edge, which weighs 0; -1 if it has none


def normal_form(network: Network) -> DistanceGraph:
    points, constraints, links = network.points, network.constraints, network.links
    numbers = {point: number for number, point in enumerate(points)}
    into: list[dict[int, int]] = [{} for _ in points]
    into[0] = dict.fromkeys(range(1, len(points)), 0)
    onsets = [-1] * (len(points) + len(links))
    for onset, link in enumerate(links, len(points)):
        activation, contingent = numbers[link.activation], numbers[link.contingent]
        onsets[contingent] = onset
        into.append({activation: link.low, contingent: link.low - link.high})
        into[activation][onset] = -link.low
    for source, target, low, high, _, _ in constraints:
        tail, head = numbers[source], numbers[target]
        if low is not None and -low <= into[tail].get(head, -low):
            into[tail][head] = -low
        if high is not None and high <= into[head].get(tail, high):
            into[head][tail] = high
    return DistanceGraph(points, numbers, constraints, links, into, onsets)


def written_edges(graph: DistanceGraph) -> Iterator[tuple[tuple[int, int, int], Constraint | Link, Side]]:
    """Each bound with its edge. The two edges that fix an onset are left out, as they cancel in any loop."""
    for onset, link in enumerate(graph.links, len(graph.points)):
        yield (onset, graph.numbers[link.contingent], 0), link, "low"
        yield (graph.numbers[link.contingent], onset, link.low - link.high), link, "high"
    implicit = (Constraint(Z, point, 0, None, AFTER_Z) for point in graph.points)
    for constraint in (*graph.constraints, *implicit):
        source, target = graph.numbers[constraint.source], graph.numbers[constraint.target]
        if constraint.low is not None:
            yield (target, source, -constraint.low), constraint, "low"
        if constraint.high is not None:
            yield (source, target, constraint.high), constraint, "high"
