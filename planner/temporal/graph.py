"""A network's distance graph in Morris's normal form, as flat lists of numbers.

An edge from `tail` to `head` means `head - tail <= weight`. Each link gets an extra node, its *onset*,
fixed at the link's lower bound after the activation, so that the uncertain part begins at 0.
"""

from typing import Literal, NamedTuple

from planner.temporal.network import Constraint, Link, Network, Z

Side = Literal["low", "high"]

AFTER_Z = "after_z"  # the kind of the implicit constraint that puts a point at or after Z


class Graph(NamedTuple):
    """Nodes are the network's points and then the onsets. Edges come in the order that `bounds_of` reads."""

    points: tuple[str, ...]
    links: tuple[Link, ...]
    constraints: tuple[Constraint, ...]
    tails: list[int]
    heads: list[int]
    weights: list[int]
    lower_case: list[int]  # for each node, its lower-case edge, or -1 if it is not contingent


def normal_form(network: Network) -> Graph:
    points, links, constraints = network.points, network.links, network.constraints
    node = {point: number for number, point in enumerate(points)}
    tails: list[int] = []
    heads: list[int] = []
    weights: list[int] = []
    lower_case = [-1] * (len(points) + len(links))
    for onset, link in enumerate(links, len(points)):
        activation, contingent = node[link.activation], node[link.contingent]
        lower_case[contingent] = len(tails)
        tails += onset, contingent, activation, onset
        heads += contingent, onset, onset, activation
        weights += 0, link.low - link.high, link.low, -link.low
    for source, target, low, high, _, _ in constraints:
        if low is not None:
            tails.append(node[target])
            heads.append(node[source])
            weights.append(-low)
        if high is not None:
            tails.append(node[source])
            heads.append(node[target])
            weights.append(high)
    tails += range(1, len(points))
    heads += [0] * (len(points) - 1)
    weights += [0] * (len(points) - 1)
    return Graph(points, links, constraints, tails, heads, weights, lower_case)


def bounds_of(graph: Graph) -> list[tuple[Constraint | Link, Side] | None]:
    """The bound that each edge stands for. The two edges that fix an onset cancel in any loop."""
    bounds: list[tuple[Constraint | Link, Side] | None] = []
    for link in graph.links:
        bounds += (link, "low"), (link, "high"), None, None
    for constraint in graph.constraints:
        if constraint.low is not None:
            bounds.append((constraint, "low"))
        if constraint.high is not None:
            bounds.append((constraint, "high"))
    bounds += [(Constraint(Z, point, 0, None, AFTER_Z), "low") for point in graph.points[1:]]
    return bounds
