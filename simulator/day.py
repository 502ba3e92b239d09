"""What happened in one day: when each vehicle reached, served and left each stop. Times are epoch ms."""

from dataclasses import dataclass

from messages.plan import Stop


@dataclass(slots=True)
class Visit:
    """The start has only `departed`, and the end only `arrived`."""

    stop: Stop
    arrived: int | None = None
    served: int | None = None
    """When boarding, alighting or the break began."""
    departed: int | None = None
    unnoticed: bool = False
    """GPS did not show this arrival to the agent, so the driver reported it by hand."""


@dataclass(slots=True)
class Day:
    visits: dict[str, list[Visit]]
    """Each vehicle's stops in order, with those that it never reached."""
    ready: dict[str, int]
    """When the patient of each trip with a `ready` window became ready."""
