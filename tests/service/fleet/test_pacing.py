import asyncio
from types import SimpleNamespace

import pytest

from tagwatch.fleet import pacing
from tagwatch.store import turns


@pytest.mark.parametrize(("other_seconds", "longest_turn"), [(0.0005, 0.0005), (0.2, 0.051)])
def test_a_walk_gives_way_often_yet_ends_however_busy_the_loop_is(monkeypatch, other_seconds, longest_turn):
    """The walk has 0.5 s of work, on a clock that moves only with work."""
    clock, lengths = SimpleNamespace(now=0.0), [0.0]
    monkeypatch.setattr(pacing, "time", SimpleNamespace(perf_counter=lambda: clock.now))

    async def walk():
        async for _ in pacing.paced(range(5000)):
            clock.now += 0.0001
            lengths[-1] += 0.0001

    async def beside_other_work():
        walking = asyncio.create_task(walk())
        while not walking.done():
            await asyncio.sleep(0)
            clock.now += other_seconds
            lengths.append(0.0)

    asyncio.run(beside_other_work())
    assert max(lengths) <= longest_turn
    assert clock.now < 3


@pytest.mark.parametrize(("trip_seconds", "trips"), [(0.002, 100), (0.3, 8)])
def test_reads_take_small_turns_unless_each_round_trip_is_slow(monkeypatch, trip_seconds, trips):
    clock, made = SimpleNamespace(now=0.0), []
    monkeypatch.setattr(turns, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    for turn in turns.in_turns(range(5000), 50):
        made.append(turn)
        clock.now += trip_seconds
    assert len(made) == trips
    assert [item for turn in made for item in turn] == list(range(5000))
