"""Whether a booking's status means that the trip is to be driven. A status that is not clear is neither."""

import re

from planner.intake import cells
from planner.intake.cells import Cell
from planner.intake.vocabulary import Vocabulary

_WORDS = Vocabulary(
    {
        "cancelled": "cancel canceled cancellation cancelation cxl cxld canx canc cncl cnx calledoff "
        "cancelado "
        "cancelada anulado annullato annullata annulé storniert abgesagt peruttu",
        "dead": "void voided delete deleted noshow noshowed missed withdrawn expired inactive ineligible "
        "terminated discontinued deceased turnback turnedback unmet aborted notgoing nottravelling "
        "nottraveling notneeded notrequired nolongerneeded",
        "denied": "denial declined rejected refused notapproved notauthorized notauthorised",
        "live": "active valid ok open new live booked scheduled sched unscheduled planned unplanned "
        "confirmed "
        "accepted approved authorized authorised assigned unassigned allocated unallocated routed dispatched "
        "ready reserved requested upcoming modified updated changed willcall notstarted",
        "done": "completed complete done finished performed delivered fulfilled inprogress enroute",
        # These may turn a word round, or put it off: `Cancel requested`, `Not cancelled`, `Cancel return`.
        "doubt": "no not non un never dont pending request reversed reverted reinstated restored undone undo "
        "rebooked rescheduled maybe possible possibly may might if fee policy return risk",
        "trip": "ride booking order and",
    }
)

_DEAD = {"cancelled", "dead", "denied"}
_CALLS_OFF = re.compile(
    r"^\W*(trip |ride )?(cancell?ed|cxl|cancel\W*$)|[(-] ?(cancell?ed|cxl)\W*$"
    r"|do not (pick ?up|collect|send)\W*$"
)


def is_live(cell: Cell) -> bool | None:
    words = _words(cell)
    if words & _DEAD:
        is_unclear = words & {"doubt", "live", "done"} or words >= {"cancelled", "denied"}
        return None if is_unclear or "?" in cells.text(cell) else False
    return True if words and words <= {"live", "done"} and "?" not in cells.text(cell) else None


def is_done(cell: Cell) -> bool:
    return "done" in _words(cell)


def speaks_of_cancelling(cell: Cell) -> bool:
    return isinstance(cell, str) and not _DEAD.isdisjoint(_words(cell))


def calls_off(remark: Cell) -> bool:
    """As `CANCELLED - in hospital` does, and `Call to cancel` does not."""
    return _CALLS_OFF.search(cells.plain(remark)) is not None


def _words(cell: Cell) -> set[str]:
    return set(_WORDS.words(cells.text(cell))) - {"trip"}
