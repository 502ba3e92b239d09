"""The search for a whole fleet's routes. Importing this package imports Numba."""

from planner.routing.fleet.run import Progress
from planner.routing.fleet.solution import Solution
from planner.routing.fleet.stages import search

__all__ = ["Progress", "Solution", "search"]
