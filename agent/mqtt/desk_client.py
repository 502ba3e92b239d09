"""A desk command from another process, over MQTT."""

import asyncio
from contextlib import suppress

from aiomqtt import Client, MqttError
from pydantic import ValidationError

from agent.mqtt.access import Broker
from agent.mqtt.connection import connect
from messages.commands import Command
from messages.errors import InputError
from messages.schedules import Presence, Reply
from messages.topics import Topics

PRESENCE_PATIENCE_S = 5


async def send(broker: Broker, fleet: str, command: Command, patience_s: float) -> Reply:
    """Nothing is sent unless an agent is online, so that a command is not carried out hours later."""
    topics, sent = Topics(fleet), False
    try:
        async with connect(broker) as client:
            await client.subscribe([(topics.presence, 1), (topics.replies, 1)])
            with suppress(TimeoutError):
                await asyncio.wait_for(_until_online(client, topics), min(patience_s, PRESENCE_PATIENCE_S))
                sent = True
                await client.publish(topics.command, command.payload(), qos=1)
                return await asyncio.wait_for(_reply_to(client, topics, command.id), patience_s)
        cause = f"no agent for the fleet {fleet!r} answered"
    except MqttError as error:
        cause = f"the broker cannot be reached ({error})"
    cure = (
        f"the command may still be carried out, so ask again with --id {command.id}"
        if sent
        else "nothing was sent, so start `ridebound agent`, or check --broker and --fleet"
    )
    raise InputError(f"{broker.url}: {cause}; {cure}")


async def _until_online(client: Client, topics: Topics) -> None:
    async for message in client.messages:
        with suppress(ValidationError):
            is_presence = message.topic.value == topics.presence
            if is_presence and Presence.model_validate_json(message.payload).online:
                return


async def _reply_to(client: Client, topics: Topics, command: str) -> Reply:
    while True:
        message = await anext(client.messages)
        with suppress(ValidationError):
            if message.topic.value == topics.replies:
                reply = Reply.model_validate_json(message.payload)
                if reply.id == command:
                    return reply
