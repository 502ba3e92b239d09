"""What `ridebound plan --keep` prints: who got another vehicle or another time, and so must be told."""

from collections.abc import Iterator

from messages.plan import Plan
from messages.times import clock_time
from planner.keeping import changes
from planner.rides.rules import Interval
from simulator.report.text import counted


def keeping_lines(earlier: Plan, plan: Plan) -> Iterator[str]:
    def told(promise: Interval | None) -> str:
        return "-".join(clock_time(time, plan.scenario.zone) for time in promise) if promise else "no window"

    kept, lines = 0, []
    for trip, (was, now), (promised, promises) in changes(earlier, plan):
        news = [f"moves from {was} to {now}"] if now not in (was, None) else []
        if now is None:
            news.append("has no vehicle any more, so call them")
        elif promised and promised != promises:
            news.append(f"was told {told(promised)} and now has {told(promises)}, so call them")
        name = plan.scenario.trip_by_id[trip].name
        lines += [f"  {trip}{f' ({name})' if name else ''} {', and '.join(news)}"] if news else []
        kept += not news
    if not kept and not lines:
        yield "Warning: the plan to keep serves none of these trips. Is it the right file?"
        return
    trips = counted(kept + len(lines), "trip")
    yield f"Of the earlier plan's {trips}, {kept:,} kept their vehicle and promise."
    yield from lines
