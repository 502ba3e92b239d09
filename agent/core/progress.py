"""How far a vehicle has come on its route, and what it was last told."""

from dataclasses import dataclass, field

from agent.core.orders import Orders
from agent.core.remainder import Basis
from agent.core.timeline import Timeline

Span = tuple[int, int]


@dataclass(slots=True)
class Progress:
    """All that a run must remember. Its proof is derived from this."""

    timeline: Timeline = field(default_factory=Timeline)
    basis: Basis = field(default_factory=Basis)
    orders: Orders | None = None
    stale: bool = True
    """Something has happened that the orders do not yet reflect."""
    arrival: Span | None = None
    """New bounds for the leg being driven, once its planned ones have failed."""
    ready_by: dict[str, int] = field(default_factory=dict)
    """New upper bounds for patients who were not ready in time."""
    share_left: float | None = None
    """Of the leg being driven, at `seen_at`."""
    seen_at: int = 0
    halted_until: int = 0
    """GPS suggests that the vehicle has arrived, so the leg is not overdue before this."""
