"""The peer of the agent's benchmarks: bare aiomqtt and pydantic, deciding and storing nothing.

It validates each position and arrival, and answers an arrival with a retained message on the vehicle's
schedule topic, whose `stops[0].id` is the stop reported. It says `online` like the agent.

    python -m benchmarks.echo --broker mqtt://127.0.0.1:1883 --fleet main
"""

import argparse
import asyncio
import socket
from urllib.parse import urlsplit

import aiomqtt

from messages.events import Position, StopReport
from messages.schedules import Presence, Schedule, ScheduledStop
from messages.topics import Topics


async def echo(url: str, fleet: str) -> None:
    topics, address = Topics(fleet), urlsplit(url)
    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client(address.hostname, address.port, socket_options=no_delay) as client:
        await client.subscribe(topics.inputs, qos=1)
        await client.publish(topics.presence, Presence(online=True).payload(), qos=1, retain=True)
        revision = 0
        async for message in client.messages:
            vehicle, kind = topics.parse_event(message.topic.value) or ("", "")
            if kind == "gps":
                Position.model_validate_json(message.payload)
            elif kind == "arrived":
                report = StopReport.model_validate_json(message.payload)
                revision += 1
                stop = ScheduledStop(id=report.stop, kind="pickup", place="echo", arrived_at=report.at)
                answer = Schedule(
                    vehicle=vehicle, revision=revision, at=report.at, status="guaranteed", stops=[stop]
                )
                await client.publish(topics.schedule(vehicle), answer.payload(), qos=1, retain=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--broker", required=True)
    parser.add_argument("--fleet", default="main")
    arguments = parser.parse_args()
    asyncio.run(echo(arguments.broker, arguments.fleet))
