"""Where one more trip would fit into routes that are otherwise left as they are."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from messages.scenario import Span
from planner.routing.fleet.insertion import cheapest_place
from planner.routing.fleet.model import Model, make_model
from planner.routing.fleet.routes import restore
from planner.routing.fleet.solution import order_of, with_break
from planner.routing.fleet.state import make_state, snapshot_of
from planner.routing.problem import Problem
from planner.routing.tables import NOBODY


class Placement(NamedTuple):
    vehicle: int
    order: list[int]
    """The vehicle's new order, with its break placed afresh."""
    added_cost: float


def placements(
    problem: Problem,
    orders: Sequence[Sequence[int]],
    trip: int,
    *,
    agreed: Mapping[int, Span] | None = None,
    settled: Sequence[int] | None = None,
) -> list[Placement]:
    """The trip's cheapest controllable place in each vehicle that has one, cheapest first.

    Nothing is put in front of the first `settled[vehicle]` stops of an order, not counting its break.
    A return stays after its outward trip only by its own window, or by one that `agreed` gives it.
    """
    model = make_model(problem)
    _narrow(model, agreed or {})
    state = make_state(model)
    restore(model, state, snapshot_of(model, orders))
    state.routes["settled"] = 0 if settled is None else settled

    found = []
    for vehicle in range(len(orders)):
        only = np.array([vehicle], np.int64)
        cost, chosen, boards_after, alights_after = cheapest_place(model, state, trip, only, 0.0, 0.0)
        if chosen != NOBODY:
            order = order_of(state, vehicle)
            order.insert(alights_after, 2 * trip + 1)
            order.insert(boards_after, 2 * trip)
            found.append(Placement(vehicle, with_break(model, state, vehicle, order) or order, cost))
    return sorted(found, key=lambda placement: placement.added_cost)


def _narrow(model: Model, agreed: Mapping[int, Span]) -> None:
    for number, (opens, closes) in agreed.items():
        stop = model.stops[number]
        if opens is not None:
            stop["opens"] = max(stop["opens"], opens)
        if closes is not None:
            stop["closes"], stop["arrive_by"] = min(stop["closes"], closes), min(stop["arrive_by"], closes)
