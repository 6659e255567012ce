"""A simulated primary air fan among the other machines of its generating unit."""

from collections.abc import Sequence
from itertools import chain, islice

import numpy as np

from tagwatch.errors import InputError
from tagwatch.history.table import History
from tagwatch.sampling.columns import Column
from tagwatch.sampling.durations import DAY_MS
from tagwatch.sampling.grid import Grid, Times
from tagwatch.sampling.tags import Floats
from tagwatch.simulation.fan import fan_tags
from tagwatch.simulation.machines import machine_tags
from tagwatch.simulation.schedule import Episode, Schedule
from tagwatch.simulation.signals import PERIOD_MS, START_MS, Chance, bit_column, lag


def simulate_fan(
    rows: int,
    episodes: Sequence[Episode] = (),
    *,
    seed: int = 0,
    start_ms: int = START_MS,
    continuous: int = 260,
    two_valued: int = 495,
) -> History:
    """A labelled run at 5 s a row. The seed changes load, weather and noise, and never the plant.

    The fan's own 35 tags of each kind come first, and other machines make up the numbers. The air
    follows the time of day, so it takes a day (17,280 rows) to see all of normal running.
    """
    if rows < 1:
        raise InputError("a simulated run needs at least one row")
    times = start_ms + PERIOD_MS * np.arange(rows)
    chance = Chance(rows, seed)
    schedule = Schedule(episodes, rows, np.random.default_rng([seed, 1]))
    load, ambient = _load(chance), _ambient(chance, times)
    fan = fan_tags(chance, schedule, load, ambient)
    if continuous < len(fan[0]) or two_valued < len(fan[1]):
        raise InputError(f"the fan alone has {len(fan[0])} continuous and {len(fan[1])} two-valued tags")

    analogs: list[Column] = []
    bits: list[Column] = []
    for analog, switches in chain([fan], machine_tags(chance, load, ambient)):
        analogs += (Column(*tag) for tag in islice(analog.items(), continuous - len(analogs)))
        bits += (bit_column(*tag) for tag in islice(switches.items(), two_valued - len(bits)))
        if (len(analogs), len(bits)) == (continuous, two_valued):
            break
    return History(times, Grid(PERIOD_MS, start_ms % PERIOD_MS), (*analogs, *bits), schedule.labels())


def _load(chance: Chance) -> Floats:
    """The dispatcher sets a new load every 15 to 60 minutes, and the boiler takes some minutes to follow."""
    turns = chance.turns(900, 3600)
    targets = chance.random.uniform(0.5, 1.0, turns[-1] + 1)
    return lag(lag(targets[turns], 200), 120) + 0.003 * chance.wander(90)


def _ambient(chance: Chance, times: Times) -> Floats:
    """Warmest at three in the afternoon."""
    sun: Floats = np.cos(2 * np.pi * (times % DAY_MS / DAY_MS - 15 / 24))
    return 18 + 5 * sun + 0.7 * chance.wander(7200)
