"""`ridebound desk`: send one command to a running agent, and print its reply."""

import asyncio
import datetime as dt
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any
from uuid import uuid4

import typer
from pydantic import ValidationError

from agent.mqtt.access import Broker
from agent.mqtt.desk_client import send
from messages.commands import COMMAND, Command
from messages.errors import InputError, problems_of
from messages.files import read_json
from messages.plan import read_plan
from messages.schedules import Reply
from ridebound.printing import print_json, printable


class Action(StrEnum):
    READY = "ready"
    CANCEL = "cancel"
    NO_SHOW = "no_show"
    UNDO = "undo"
    CONFIRM = "confirm"
    BOOK = "book"
    BREAKDOWN = "breakdown"
    ACCEPT = "accept"
    RECALL = "recall"
    LOAD = "load"


_SUBJECTS = {Action.BREAKDOWN: "vehicle", Action.RECALL: "vehicle", Action.ACCEPT: "offer"}
_STATES = ("waiting", "aboard", "done")
_BOOKING_KEYS = ("trip", "linked", "places", "legs", "emergency")
_FLAGS = {
    "emergency": (Action.BOOK,),
    "keep_return": (Action.CANCEL, Action.NO_SHOW),
    "lat": (Action.BREAKDOWN,),
    "lon": (Action.BREAKDOWN,),
    "afresh": (Action.LOAD,),
    "only": (Action.UNDO,),
    "date": (Action.CONFIRM,),
    "vehicle": (Action.CONFIRM,),
}


def command(
    action: Action,
    subject: Annotated[
        str, typer.Argument(help="The id of a trip, a vehicle or an offer. For book and load, a JSON file.")
    ],
    detail: Annotated[
        str | None,
        typer.Argument(metavar="[STOP|STATE]", help="undo: the stop's id. confirm: waiting, aboard or done."),
    ] = None,
    broker: Annotated[
        str, typer.Option(metavar="URL", envvar="RIDEBOUND_BROKER", help="The agent's broker.")
    ] = "mqtt://127.0.0.1:1883",
    fleet: Annotated[str | None, typer.Option(metavar="NAME", help="Default: main, or the plan's.")] = None,
    emergency: Annotated[
        bool, typer.Option("--emergency", help="book: it may displace another trip.")
    ] = False,
    keep_return: Annotated[
        bool, typer.Option("--keep-return", help="cancel, no_show: the ride back is still needed.")
    ] = False,
    lat: Annotated[float | None, typer.Option(help="breakdown: where the vehicle stands.")] = None,
    lon: Annotated[float | None, typer.Option()] = None,
    afresh: Annotated[bool, typer.Option("--afresh", help="load: abandon a day that is under way.")] = False,
    only: Annotated[
        str | None,
        typer.Option(metavar="departed", help="undo: take back the departure, and keep the arrival."),
    ] = None,
    date: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="confirm: settle an alert that an earlier plan left."),
    ] = None,
    vehicle: Annotated[
        str | None,
        typer.Option(metavar="ID", help="confirm aboard: in this one, if the trip has been moved."),
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="INSTANT", help="When it happened, with an offset. Default: now.")
    ] = None,
    command_id: Annotated[
        str | None, typer.Option("--id", help="Give the same again to ask again without doing it twice.")
    ] = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", min=0.1, help="How long to wait.")] = 30,
    as_json: Annotated[bool, typer.Option("--json", help="Print the reply as JSON.")] = False,
) -> None:
    """Change a running day: cancel, book, put a mistake right, report a breakdown, or load the next plan."""
    flags: dict[str, Any] = {"emergency": emergency, "keep_return": keep_return, "lat": lat, "lon": lon}
    flags |= {"afresh": afresh, "only": only, "date": date, "vehicle": vehicle}
    flags = {name: value for name, value in flags.items() if value is not None and value is not False}
    for name in flags:
        if action not in _FLAGS[name]:
            raise InputError(
                f"--{name.replace('_', '-')}: is only for {' and '.join(_FLAGS[name])}; leave it out"
            )
    if date is not None:
        flags |= {"date": _day(date), "earlier": True}
    envelope = {
        "id": command_id or uuid4().hex[:12],
        "at": at or dt.datetime.now(dt.UTC),
        "type": action.value,
    }
    order = _validated(_about(action, subject, detail) | flags | envelope, subject)
    if fleet is None:
        fleet = order.plan.scenario.fleet if order.type == "load" else "main"
    loop_factory = asyncio.SelectorEventLoop if sys.platform == "win32" else None
    with asyncio.Runner(loop_factory=loop_factory) as runner:
        reply = runner.run(send(Broker(broker), fleet, order, timeout))
    if as_json:
        print_json(reply.payload().decode())
    else:
        print(_in_words(reply))
    if not reply.accepted:
        raise typer.Exit(1)


def _day(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"--date: {text!r} is not a date; write it like 2027-01-11") from None


def _about(action: Action, subject: str, detail: str | None) -> dict[str, Any]:
    if action is Action.UNDO:
        if not detail:
            raise InputError("undo: needs a vehicle and a stop, as in `ridebound desk undo van-1 t1.pickup`")
        return {"vehicle": subject, "stop": detail}
    if action is Action.CONFIRM:
        if detail not in _STATES:
            problem = "needs a trip and a state" if detail is None else f"{detail!r} is not a state"
            raise InputError(f"confirm: {problem}; after the trip, write waiting, aboard or done")
        return {"trip": subject, "state": detail}
    if detail is not None:
        raise InputError(f"{action}: takes one argument; leave out {detail!r}")
    if action is Action.LOAD:
        return {"plan": read_plan(Path(subject))}
    if action is not Action.BOOK:
        return {_SUBJECTS.get(action, "trip"): subject}
    booking = read_json(Path(subject))
    if not isinstance(booking, dict) or "trip" not in booking:
        return {"trip": booking}
    for key in booking.keys() - _BOOKING_KEYS:
        raise InputError(f"{subject}: {key}: is not a known key; use {', '.join(_BOOKING_KEYS)}")
    return booking


def _validated(fields: dict[str, Any], subject: str) -> Command:
    try:
        return COMMAND.validate_python(fields)
    except ValidationError as error:
        found = zip(error.errors(include_input=False), problems_of(error), strict=True)
    lines = []
    for details, problem in found:
        # A location begins with the command's type, which the user did not write as a field.
        is_flag = details["loc"][1:] in (("at",), ("id",), ("lat",), ("lon",), ("only",))
        lines.append(
            ("--" if is_flag else f"{subject}: ") + problem.removeprefix(fields["type"]).lstrip(".: ")
        )
    raise InputError("\n".join(lines))


def _in_words(reply: Reply) -> str:
    lines = [f"{'Accepted' if reply.accepted else 'Refused'}: {reply.reason}"]
    lines += [f"  {reply.detail}"] if reply.detail else []
    for move in reply.moves:
        if move.pickup and move.dropoff:
            boards, alights = (
                f"{first:%H:%M} to {last:%H:%M}" for first, last in (move.pickup, move.dropoff)
            )
            lines.append(f"  {move.trip}: {move.vehicle}, pick-up {boards}, drop-off {alights}")
            if move.promised:
                lines[-1] += f", promised {move.promised[0]:%H:%M} to {move.promised[1]:%H:%M}"
    if reply.to_call:
        lines.append(f"To call: {', '.join(reply.to_call)}")
    if reply.at_risk:
        lines.append(f"Not guaranteed: {', '.join(reply.at_risk)}")
    if reply.rehearsal:
        lines.append("This reply is from a rehearsal, and not from the real day.")
    return "\n".join(map(printable, lines))
