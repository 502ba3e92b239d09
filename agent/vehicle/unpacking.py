"""From a vehicle's report to the backend's inputs."""

from agent.core.fleet import Fleet
from agent.core.inputs import Arrival, Departure, Event, Fix
from agent.core.mirrors import Mirror, Mirrored
from messages.times import to_ms


def unpacked(fleet: Fleet, mirrored: Mirrored) -> list[Event]:
    """What is new in it. Events become inputs of the usual kinds, for exports, the board and retention."""
    vehicle, report = mirrored.vehicle, mirrored.report
    mirror = fleet.state.mirrors.get(vehicle)
    if mirror is None and not (fleet.plan and vehicle in fleet.plan.scenario.vehicle_by_id):
        return [Mirrored(vehicle=vehicle, report=report.model_copy(update={"records": (), "state": None}))]
    events: list[Event] = []
    others = []
    for record in report.records:
        if not (mirror or Mirror()).is_news(report, record.sequence):
            continue
        if (fix := record.gps) is not None:
            events.append(Fix(vehicle, to_ms(fix.at), fix.lat, fix.lon, fix.accuracy_m, fix.speed_mps))
        elif record.arrived is not None:
            events.append(Arrival(vehicle, to_ms(record.arrived.at), record.arrived.stop))
        elif record.departed is not None:
            events.append(Departure(vehicle, to_ms(record.departed.at), record.departed.stop))
        else:
            others.append(record)
    return [Mirrored(vehicle=vehicle, report=report.model_copy(update={"records": tuple(others)})), *events]
