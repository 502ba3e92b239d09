"""The dispatch core: a pure state machine for one fleet, with no clock, socket or file.

`Fleet.handle` takes an `Input`, and returns messages to publish and searches to run. `FleetView` answers
the shells' questions. Other packages import only the names below. Start reading at `fleet`.

- `inputs`, `searches`: what goes in, and what the core asks a search
- `state`, `mirror`: what a snapshot holds
- `dispatch`: the day's vehicles and timers, and through `publisher` what is said of them
- `stop_reports`, `gps`: what vehicles send. `corrections` and `stale_reports` mend what was wrong in it
- `commands`, `patient_commands`, `rerouting`, `service_day`: the desk's commands, new routes, and new days
- `open_alerts`, `returns`: after each input, who must be asked about, and which returns must wait
- `onboard`: vehicles that dispatch themselves
- `view`, `troubles`: what the shells read
"""

from agent.core.alerts import Throttle
from agent.core.fleet import Fleet, Output, to_publish
from agent.core.inputs import (
    KINDS,
    Arrival,
    Begin,
    Departure,
    Desk,
    Event,
    Fix,
    Input,
    Republish,
    Tick,
    decode,
    encode,
)
from agent.core.mirror import Mirrored, route_digest
from agent.core.onboard.uplink import part_of
from agent.core.searches import (
    JOB,
    LEAD,
    Change,
    Rerouting,
    SearchJob,
    SearchRequest,
    SearchResult,
    amended,
    change_between,
    changed_plan,
)
from agent.core.service_day import OVERRUN, ServiceDay
from agent.core.troubles import TroubleView
from agent.core.view import FleetView, Observation, RouteRecord, StopRecord
from agent.route.execution import Instruction
from agent.route.timeline import Source
