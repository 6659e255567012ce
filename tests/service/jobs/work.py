"""Duties and jobs for the tests, which other processes import."""

import asyncio
import os
import time
from dataclasses import dataclass
from pathlib import Path

from tagwatch.errors import InputError
from tagwatch.jobs.queue import JobKind


def add(assignment):
    print("a library that prints")
    return {"sum": sum(assignment.parameters(list[int]))}


def refuse(assignment):
    raise InputError("the file has no rows")


def crash(assignment):
    raise KeyError("secret")


def wait_for_file(assignment):
    """Says who it is, and is half done until the file that it was given exists."""
    assignment.stage(f"waiting in {os.getpid()}", 0.4, 0.6)(0.5)
    while not Path(assignment.parameters(str)).exists():
        time.sleep(0.02)
    return assignment.job.starts


def grow(assignment):
    held = []
    while len(held) < 400:
        held.append(b"x" * 2**21)
        time.sleep(0.005)


def kind(function, lane="training", seconds=120, name=None):
    return JobKind(name or function.__name__, f"{__name__}:{function.__name__}", lane, 200 * 2**20, seconds)


ADD, REFUSE, CRASH, WAIT, GROW = map(kind, (add, refuse, crash, wait_for_file, grow))
QUICK_ADD = kind(add, "reading", name="quick")
HURRIED = kind(wait_for_file, seconds=0.5, name="hurried")
KINDS = (ADD, REFUSE, CRASH, WAIT, GROW, QUICK_ADD, HURRIED)


@dataclass(frozen=True)
class Signing:
    """Notes in Redis each process that takes it up."""

    name: str = "signing"

    async def run(self, site, redis):
        await redis.call("RPUSH", "signed", os.getpid())
        await asyncio.Event().wait()


@dataclass(frozen=True)
class Failing:
    name: str = "failing"

    async def run(self, site, redis):
        raise InputError("the folder is gone")
