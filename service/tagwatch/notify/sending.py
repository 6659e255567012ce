"""Each message is sent by a process of its own.

So a service that hangs can be stopped and holds up no other, and no process that lasts imports Apprise.
"""

import asyncio
from contextlib import suppress
from subprocess import DEVNULL, PIPE

import msgspec

from tagwatch.errors import InputError
from tagwatch.jobs import child
from tagwatch.notify.message import Message
from tagwatch.notify.services import Outcome, answer

_LONGEST_SECONDS = 90


async def read_url(url: str, *, is_trusted: bool) -> Outcome:
    """Which service it names. Nothing is sent. Only a URL from the command line `is_trusted`."""
    outcome = await send(url, None, is_trusted=is_trusted)
    if outcome.trouble is not None:
        raise InputError(outcome.trouble)
    return outcome


async def send(url: str, message: Message | None, *, is_trusted: bool) -> Outcome:
    try:
        process = await asyncio.create_subprocess_exec(
            *child.COMMAND, stdin=PIPE, stdout=PIPE, stderr=DEVNULL
        )
    except OSError as error:
        return Outcome(f"the process that sends could not be started: {error.strerror}")
    assert process.stdin
    assert process.stdout
    try:
        process.stdin.write(child.orders(answer, url, is_trusted, message))
        async with asyncio.timeout(_LONGEST_SECONDS):
            return msgspec.json.decode(await process.stdout.readline(), type=Outcome)
    except TimeoutError:
        return Outcome(f"the service did not finish within {_LONGEST_SECONDS} s")
    except msgspec.DecodeError:
        return Outcome("the process that sends ended without an answer")
    finally:
        process.stdin.close()
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
