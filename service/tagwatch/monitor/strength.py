"""The evidence in a run of samples, scaled so that 1 calls for an alarm."""

from collections.abc import Collection
from typing import NamedTuple

from tagwatch.sampling.tags import Floats, TagSet


class Strength(NamedTuple):
    tags: TagSet
    fast: Floats
    """(n, tags)"""
    slow: Floats
    """(n, tags)"""
    free: Floats
    """(n,) the fast evidence against the worst tag that is not aside, if it stands out from the others."""
    free_drift: Floats
    """(n,) the slow evidence against the worst tag that has no alarm."""
    joint: Floats
    """(n,) that many of the tags that are not aside are each a little off."""
    all_joint: Floats
    """(n,) the same with every tag."""

    def of(self, row: int, names: Collection[str], *, is_drift: bool = False) -> dict[str, float]:
        """Zero for a tag that the present model does not have."""
        sizes = self.slow if is_drift else self.fast
        return {
            name: 0.0 if (i := self.tags.position(name)) is None else float(sizes[row, i]) for name in names
        }

    def largest(self, row: int, names: Collection[str], *, is_drift: bool = False) -> float:
        return max(self.of(row, names, is_drift=is_drift).values(), default=0.0)
