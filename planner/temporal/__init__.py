"""Temporal networks with uncertainty: check them, explain them and execute them. See docs/temporal.md.

Start at `network`, and then at `checking.check`.

- The checks: `morris` and the compiled `rul` work on the distance `graph`, and `reference` tests them.
- `conflict` explains a failure.
- `dispatch_form` prepares a controllable network, and `executor` runs it.
- `formats` reads and writes the field's files.
"""

from planner.temporal.checking import Verdict, check
from planner.temporal.conflict import Conflict, Term
from planner.temporal.dispatch_form import Dispatchable, NotControllable, dispatchable
from planner.temporal.executor import Decision, Executor, UnsafeStep, Window
from planner.temporal.formats import read_network
from planner.temporal.formats.export import to_graphml
from planner.temporal.graph import AFTER_Z
from planner.temporal.network import Constraint, Link, Network, Z

__all__ = [
    "AFTER_Z",
    "Conflict",
    "Constraint",
    "Decision",
    "Dispatchable",
    "Executor",
    "Link",
    "Network",
    "NotControllable",
    "Term",
    "UnsafeStep",
    "Verdict",
    "Window",
    "Z",
    "check",
    "dispatchable",
    "read_network",
    "to_graphml",
]
