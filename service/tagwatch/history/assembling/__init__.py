"""Stage 4, from updates to samples: `matching` settles which tracks are one tag, and `merge` joins them."""

from dataclasses import dataclass
from typing import Protocol

from tagwatch.history.options import NameOptions
from tagwatch.sampling.grid import Grid


@dataclass(frozen=True, match_args=False)
class SampleOptions(NameOptions, Protocol):
    """What this stage may see of `ReadOptions`."""

    period_ms: int | None
    grid: Grid | None
    max_age_ms: int | None
    max_state_age_ms: int | None
