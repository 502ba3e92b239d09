"""Seeded random networks, and an execution of them judged by the constraints alone."""

import csv
from random import Random

from planner.temporal import Executor, Network, Z

HORIZON = 8


def tangle(random, *, points, links, constraints, scale, horizon=None):
    """Any network: links may be chained, share an activation, start at Z, be rigid or take no time."""
    names = [Z, *(f"p{number}" for number in range(1, points))]
    network = Network(points=random.sample(names, points))
    ends = random.sample(range(1, points), min(links, points - 1))
    # Constraints are drawn around one schedule, so that the uncertainty decides most verdicts.
    schedule = {Z: 0}
    for number, name in enumerate(names[1:], 1):
        if number in ends:
            start, low = random.choice(names[:number]), random.choice([0, random.randint(0, scale)])
            link = network.link(start, name, low, low + random.randint(0, scale))
            schedule[name] = schedule[start] + random.randint(link.low, link.high)
        else:
            schedule[name] = random.randint(0, 2 * scale)
    for _ in range(constraints):
        source, target = random.sample(names, 2)
        gap = schedule[target] - schedule[source]
        low, high = gap - random.randint(0, scale), gap + random.randint(0, scale)
        network.require(
            source, target, *random.choice([(low, high), (low, None), (None, high), (None, high)])
        )
    if horizon is not None:
        for name in names[1:]:
            network.require(Z, name, high=horizon)
    return network


def route(random, stops, *, slack=3.0, ready=False, unit=60_000):
    """A vehicle's day: three points a stop, with windows, and ride and waiting limits."""
    network = Network()
    previous, slowest, aboard = "start", 0, []
    network.require(Z, previous, 0, 10 * unit)
    for stop in range(stops):
        arrive, serve, depart = (f"{stop}.{point}" for point in ("arrive", "serve", "depart"))
        low = random.choice([0, *[random.randint(unit, 8 * unit)] * 4])
        high = low + random.randint(0, low)
        service = random.choice([0, unit, 2 * unit])
        network.link(previous, arrive, low, high)
        network.require(arrive, serve, 0)
        network.require(serve, depart, service)
        slowest += high
        if random.random() < 0.5:
            opens = slowest - random.randint(0, 6 * unit)
            network.require(Z, serve, opens, opens + int(random.uniform(2, 5) * slack * unit))
        if aboard:
            network.require(arrive, depart, high=service + int(random.uniform(1, 4) * slack * unit))
        if aboard and (len(aboard) > 3 or random.random() < 0.5):
            boarded, since = aboard.pop(random.randrange(len(aboard)))
            network.require(
                boarded, serve, high=slowest - since + int(random.uniform(-1, 2) * unit + slack * unit)
            )
        else:
            aboard.append((serve, slowest))
            if ready and random.random() < 0.3:
                network.link(Z, f"{stop}.ready", max(0, slowest - 3 * unit), slowest)
                network.require(f"{stop}.ready", serve, 0, int(6 * slack * unit))
        previous, slowest = depart, slowest + service
    return network


def broken(network, times):
    """The constraints that `times` break."""
    assert set(times) == set(network.points)
    assert min(times.values()) == times[Z] == 0

    def kept(constraint):
        gap = times[constraint.target] - times[constraint.source]
        return (constraint.low is None or gap >= constraint.low) and (
            constraint.high is None or gap <= constraint.high
        )

    return [constraint for constraint in network.constraints if not kept(constraint)]


def run(network, form, random, *, duration, choose, before_step=None):
    """Execute to the end. `duration(low, high)` plays the world, and `choose(executor)` the agent."""
    executor, times, due = Executor(form), {}, {}
    starting = {}
    for link in network.links:
        starting.setdefault(link.activation, []).append(link)

    def happen(point, time):
        times[point] = time
        due.update(
            {link.contingent: time + duration(link.low, link.high) for link in starting.get(point, ())}
        )

    happen(Z, 0)
    for _ in network.points[1:]:
        if before_step:
            before_step(executor, times, due)
        step = choose(executor)
        end = min(due, key=due.get, default=None)
        if step and (end is None or (step[1], random.random()) < (due[end], 0.5)):
            executor.execute(*step)
            happen(*step)
        else:
            executor.observe(end, due[end])
            happen(end, due.pop(end))
    assert executor.finished
    assert executor.times == times
    return times


def by_decision(executor):
    decision = executor.decide()
    return decision and (decision.points[0], decision.time)


def anywhere(random, *, beyond=20):
    """An agent that takes any point that is offered, at either end of its window or between them."""

    def choose(executor):
        windows = executor.windows()
        if not windows:
            return None
        point, (earliest, latest) = random.choice(list(windows.items()))
        latest = earliest + beyond if latest is None else latest
        return point, random.choice([earliest, latest, random.randint(earliest, latest)])

    return choose


def extremes(random):
    return lambda low, high: random.choice([low, high])


def small(seed):
    random = Random(seed)
    sizes = {"points": (3, 12), "links": (1, 5), "constraints": (1, 12), "scale": (1, 8)}
    return tangle(random, **{name: random.randint(*span) for name, span in sizes.items()})


def tiny(seed):
    """Small enough for the exhaustive game, and over by HORIZON."""
    random = Random(seed)
    sizes = {"points": (3, 6), "links": (1, 3), "constraints": (1, 5), "scale": (1, 3)}
    return tangle(random, horizon=HORIZON, **{name: random.randint(*span) for name, span in sizes.items()})


def public_files(public_data, verdict):
    with (public_data / "stnu" / "verdicts.tsv").open() as table:
        rows = [row for row in csv.DictReader(table, delimiter="\t") if row["verdict"] == verdict]
    assert rows
    return [(public_data / "stnu" / row["file"], row) for row in rows]
