"""The simulated sample: a fan's export to start from, and live samples of that fan."""

import hashlib
import time
from dataclasses import replace

from tagwatch.history.table import History
from tagwatch.onboarding.draft import Choices, Condition, Draft, Fault, Plan
from tagwatch.onboarding.folder import DraftFolder
from tagwatch.onboarding.uploads import new_upload
from tagwatch.simulation import Episode, simulate_fan, spread_faults, write_csv
from tagwatch.simulation.signals import PERIOD_MS

FILE_NAME = "simulated-fan.csv"

_ROWS = 25_920
"""A day and a half, so that what the back-test trains on holds a whole day's weather."""
_TAGS_OF_EACH_KIND = 35
_DAY_MS = 86_400_000


def fill(folder: DraftFolder) -> Draft:
    """Give a draft the sample's file, and choices to go with it."""
    start_ms = (int(time.time() * 1000) // _DAY_MS - 2) * _DAY_MS
    episodes = spread_faults(_ROWS)
    history = fan(_ROWS, episodes, 0, start_ms)
    seconds = (history.times / 1000).tolist()
    choices = Choices(
        name="simulated-fan",
        off=((Condition("fan_running", "==", 0.0),),),
        faults=tuple(
            Fault(seconds[start], seconds[start + rows - 1], kind) for kind, start, rows in episodes
        ),
    )
    with folder.unfinished() as path:
        write_csv(replace(history, labels=None), path)
        content = path.read_bytes()
        upload = new_upload(FILE_NAME, len(content), hashlib.sha256(content).hexdigest())
        with folder.changing() as draft:
            draft.files, draft.plans = [upload], {1: Plan(choices)}
            draft.asked = draft.reading
            folder.keep(path, upload.id)
    return draft


def fan(rows: int, episodes: list[Episode], seed: int, start_ms: int) -> History:
    """With only its own tags."""
    count = _TAGS_OF_EACH_KIND
    start_ms -= start_ms % PERIOD_MS
    return simulate_fan(rows, episodes, seed=seed, start_ms=start_ms, continuous=count, two_valued=count)
