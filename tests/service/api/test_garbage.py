import asyncio
import gc
import weakref

from tagwatch.api import garbage


class Ring:
    def __init__(self):
        self.itself = self


def test_young_garbage_goes_at_once_and_old_garbage_in_the_end(monkeypatch):
    monkeypatch.setattr(garbage, "_YOUNG_SECONDS", 1e-6)
    monkeypatch.setattr(garbage, "_LEAST_FULL_SECONDS", 50e-6)
    monkeypatch.setattr(garbage, "_FULL_SHARE", 1e-9)
    before, rounds = gc.get_threshold(), []

    async def watch():
        old = Ring()
        gc.collect(1)
        collecting = asyncio.create_task(garbage.collect_garbage())
        rings = weakref.ref(Ring()), weakref.ref(old)
        del old
        while rings[1]() is not None:
            await asyncio.sleep(0)
            rounds.append([ring() is None for ring in rings])
        collecting.cancel()

    asyncio.run(asyncio.wait_for(watch(), 60))
    assert [True, False] in rounds
    assert gc.get_threshold() == before
