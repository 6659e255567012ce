"""Each message is sent by a process of its own.

So a service that hangs can be stopped and holds up no other, and no process that lasts imports Apprise.
"""

import asyncio
from subprocess import DEVNULL

import msgspec

from tagwatch.errors import InputError
from tagwatch.jobs import child
from tagwatch.notify.message import Message
from tagwatch.notify.receiver import Receiver
from tagwatch.notify.services import Outcome, answer

_LONGEST_SECONDS = 90


async def read_url(url: str, *, is_trusted: bool) -> Outcome:
    """Which service it names. Nothing is sent. Only a URL from the command line `is_trusted`."""
    outcome = await send(url, None, is_trusted=is_trusted)
    if outcome.trouble is not None:
        raise InputError(outcome.trouble)
    return outcome


async def deliver(receiver: Receiver, message: Message) -> Outcome:
    """A URL from the store is checked again each time, whoever put it there."""
    return await send(receiver.url, message, is_trusted=receiver.by_flag)


async def send(url: str, message: Message | None, *, is_trusted: bool) -> Outcome:
    try:
        async with child.started(child.orders(answer, url, is_trusted, message), stderr=DEVNULL) as process:
            assert process.stdout
            line = await asyncio.wait_for(process.stdout.readline(), _LONGEST_SECONDS)
        return msgspec.json.decode(line, type=Outcome)
    except TimeoutError:
        return Outcome(f"the service did not finish within {_LONGEST_SECONDS} s")
    except OSError as error:
        return Outcome(f"the process that sends could not be started: {error.strerror}")
    except msgspec.DecodeError:
        return Outcome("the process that sends ended without an answer")
