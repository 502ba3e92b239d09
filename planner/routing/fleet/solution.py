"""Reading orders, breaks and agreed windows out of the search's state."""

from typing import NamedTuple

import numpy as np

from messages.scenario import Span
from planner.routing.fleet.controllability import controllable
from planner.routing.fleet.model import Model
from planner.routing.fleet.state import State
from planner.routing.tables import NOBODY


class Solution(NamedTuple):
    orders: list[list[int]]
    """For each vehicle, as `stops_of` takes them. An unused vehicle's is empty."""
    agreed: dict[int, Span]
    iterations: int
    interrupted: bool


def order_of(state: State, vehicle: int) -> list[int]:
    order: list[int] = state.orders[vehicle, 1 : state.routes[vehicle]["size"] - 1].tolist()
    return order


def with_break(model: Model, state: State, vehicle: int, order: list[int]) -> list[int] | None:
    """The order with the driver's break, if it needs one. None if it is not controllable."""
    if not order:
        return []
    depots = model.vehicles[vehicle]
    whole = np.array([depots["start"], *order, depots["end"]], np.int64)
    size = controllable(model, state.scratch, vehicle, whole, len(whole))
    if size == 0:
        return None
    return order if size == len(whole) else state.scratch.rested[1 : size - 1].tolist()


def agreed_windows(model: Model, state: State) -> dict[int, Span]:
    """The handover times of the returns that do not follow their outward trips in one route."""
    agreed: dict[int, Span] = {}
    for back, outward in enumerate(model.trips["outward"].tolist()):
        if outward == NOBODY or not model.trips[outward]["hands_over"] or state.vehicle_of[back] == NOBODY:
            continue
        dropoff, pickup = 2 * outward + 1, 2 * back
        together = state.vehicle_of[back] == state.vehicle_of[outward]
        if together and state.position_of[dropoff] < state.position_of[pickup]:
            continue
        if (closes := model.stops[dropoff]["closes"]) < model.stops[dropoff]["stated_closes"]:
            agreed[dropoff] = None, int(closes)
        if (opens := model.stops[pickup]["opens"]) > model.stops[pickup]["stated_opens"]:
            agreed[pickup] = int(opens), None
    return agreed
