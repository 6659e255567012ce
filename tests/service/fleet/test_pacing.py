import asyncio
from types import SimpleNamespace

import pytest

from tagwatch.fleet import pacing


@pytest.mark.parametrize(("other_seconds", "longest_turn"), [(0.0005, 0.0005), (0.2, 0.051)])
def test_a_walk_gives_way_often_yet_ends_however_busy_the_loop_is(monkeypatch, other_seconds, longest_turn):
    """The walk has 0.5 s of work, on a clock that moves only with work."""
    clock, turns = SimpleNamespace(now=0.0), [0.0]
    monkeypatch.setattr(pacing, "time", SimpleNamespace(perf_counter=lambda: clock.now))

    async def walk():
        async for _ in pacing.paced(range(5000)):
            clock.now += 0.0001
            turns[-1] += 0.0001

    async def beside_other_work():
        walking = asyncio.create_task(walk())
        while not walking.done():
            await asyncio.sleep(0)
            clock.now += other_seconds
            turns.append(0.0)

    asyncio.run(beside_other_work())
    assert max(turns) <= longest_turn
    assert clock.now < 3
