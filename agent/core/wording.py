"""A limit in danger, as one sentence for the desk."""

from agent.core.proof import Harm
from messages.times import duration

_SENTENCES = {
    "pickup": "{who} {will} be collected {by} after the pick-up window closes",
    "dropoff": "{who} {will} be dropped off {by} late",
    "max_ride_s": "{who} {will} ride {by} longer than the limit",
    "max_wait_s": "{who} {will} wait in the standing vehicle {by} longer than the limit",
    "pickup_within_s": "{who} {will} wait for the vehicle {by} longer than the limit",
    "agreed": "{who} {will} be served {by} after the agreed time",
    "shift": "{who} {will} end its route {by} after its shift",
    "max_duration_s": "{who} {will} be out {by} longer than the limit",
    "break": "{who}'s driver {will} get the break {by} late",
}


def sentence(harm: Harm, vehicle: str) -> str:
    least, most = duration(harm.at_least), duration(harm.by)
    if harm.certain:
        will, by = "will", most if least == most else f"{least} to {most}"
    else:
        will, by = "may", f"up to {most}"
    return _SENTENCES[harm.limit].format(who=harm.trip or vehicle, will=will, by=by)
