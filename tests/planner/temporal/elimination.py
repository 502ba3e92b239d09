"""Controllability of a network whose points happen in their listed order, by eliminating the last point."""

from planner.temporal import Z


def controllable_in_order(network):
    links = {link.contingent: link for link in network.links}
    most = {}  # most[x, y] bounds y - x

    def bound(tail, head, weight):
        most[tail, head] = min(weight, most.get((tail, head), weight))

    for source, target, low, high, *_ in network.constraints:
        if high is not None:
            bound(source, target, high)
        if low is not None:
            bound(target, source, -low)
    for point in network.points:
        bound(point, Z, 0)

    for point in reversed(network.points):
        if most.pop((point, point), 0) < 0:
            return False
        uppers = [(tail, most.pop((tail, head))) for tail, head in list(most) if head == point]
        lowers = [(head, most.pop((tail, head))) for tail, head in list(most) if tail == point]
        if link := links.get(point):
            for other, weight in uppers:
                bound(other, link.activation, weight - link.high)
            for other, weight in lowers:
                bound(link.activation, other, weight + link.low)
        else:
            for tail, into in uppers:
                for head, out in lowers:
                    bound(tail, head, into + out)
    return True
