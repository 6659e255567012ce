"""The simulated sample: a fan's export to start from, and live samples of that fan."""

import hashlib
import time
from dataclasses import replace

from tagwatch.client import samples_of
from tagwatch.history.table import History
from tagwatch.ingest.samples import Sample
from tagwatch.onboarding.draft import Caption, Choices, Draft, Fault, OffWhen, Plan
from tagwatch.onboarding.folder import DraftFolder
from tagwatch.onboarding.simulator import SAMPLE_FILE
from tagwatch.onboarding.uploads import new_upload
from tagwatch.sampling.durations import DAY_MS
from tagwatch.simulation import Episode, simulate_fan, spread_faults, write_csv
from tagwatch.simulation.signals import PERIOD_MS

_ROWS = 25_920
"""A day and a half, so that what the back-test trains on holds a whole day's weather."""
_TAGS_OF_EACH_KIND = 35
_UNITS = {
    "_c": "°C",
    "_mm_s": "mm/s",
    "_kpa": "kPa",
    "_mpa": "MPa",
    "_pa": "Pa",
    "_pct": "%",
    "_mw": "MW",
    "_t_h": "t/h",
    "_a": "A",
    "_kw": "kW",
    "_kv": "kV",
    "_l_min": "l/min",
    "_mm": "mm",
}
"""By the ending of a tag's name."""
_DESCRIPTIONS = {
    "unit_load_mw": "Load of the generating unit",
    "stall_probe_pa": "Pressure at the stall probe",
    "cylinder_vibration_mm_s": "Vibration of the blade cylinder",
    "de_bearing_temp_1_c": "Drive-end bearing temperature 1",
    "de_bearing_temp_2_c": "Drive-end bearing temperature 2",
}
_PAST_ROWS = 240
"""Before a live run's start, so that its trends are not empty."""
_LIVE_EPISODES = [Episode("stall", _PAST_ROWS - 1, 60), Episode("bearing", _PAST_ROWS + 240, 180)]


def fill(folder: DraftFolder) -> Draft:
    """Give a draft the sample's file, and choices to go with it."""
    start_ms = (int(time.time() * 1000) // DAY_MS - 2) * DAY_MS
    episodes = spread_faults(_ROWS)
    history = _fan(_ROWS, episodes, 0, start_ms)
    seconds = (history.times / 1000).tolist()
    choices = Choices(
        name="simulated-fan",
        context=("unit_load_mw",),
        descriptions={
            column.name: _caption(column.name) for column in history.columns if column.states is None
        },
        off=((OffWhen("fan_running", "==", 0.0),),),
        faults=tuple(
            Fault(seconds[start], seconds[start + rows - 1], kind) for kind, start, rows in episodes
        ),
    )
    with folder.unfinished() as path:
        write_csv(replace(history, labels=None), path)
        content = path.read_bytes()
        upload = new_upload(SAMPLE_FILE, len(content), hashlib.sha256(content).hexdigest())
        with folder.changing() as draft:
            draft.files, draft.plans = [upload], {1: Plan(choices)}
            draft.asked = draft.reading
            folder.keep(path, upload.id)
    return draft


def live_samples(start_ms: int, lasts_ms: int) -> list[Sample]:
    """The fan stalls at the start, and a bearing fails 20 minutes later."""
    history = _fan(_PAST_ROWS + lasts_ms // PERIOD_MS, _LIVE_EPISODES, 1, start_ms - _PAST_ROWS * PERIOD_MS)
    samples = samples_of(history, slice(None))
    return [
        Sample(time_ms, each["values"]) for time_ms, each in zip(history.times.tolist(), samples, strict=True)
    ]


def _caption(tag: str) -> Caption:
    unit = next((unit for ending, unit in _UNITS.items() if tag.endswith(ending)), None)
    return Caption(_DESCRIPTIONS.get(tag), unit)


def _fan(rows: int, episodes: list[Episode], seed: int, start_ms: int) -> History:
    """With only its own tags."""
    count = _TAGS_OF_EACH_KIND
    start_ms -= start_ms % PERIOD_MS
    return simulate_fan(rows, episodes, seed=seed, start_ms=start_ms, continuous=count, two_valued=count)
