"""Tags that are probably weather or load, to suggest for --context."""

import re

import numpy as np
from numpy.typing import NDArray

from tagwatch.sampling.tags import Floats
from tagwatch_model.auto.columns import Columns

_NAMES = re.compile(
    r"\b(amb(ient)?|out(door|side)|oat|weather|humidity|rh|baro(metric)?|wind ?(speed|dir\w*)"
    r"|irradiance|solar|load|demand|throughput)\b"
)
_MOST = 5
_PAIRS = 2048
_MOST_COLUMNS = 256
_RELATED = 0.7
_FOLLOWERS = 3
_LEAD = 0.1
"""By which a tag's change must foretell another's better than the other way round, in correlation."""


def likely_context(columns: list[str], x: Columns, is_bit: NDArray[np.bool_]) -> list[str]:
    """Of the analogs in rows (n, p) in time order, those named like context, then those others follow."""
    analogs = np.flatnonzero(~is_bit)
    names = [columns[j] for j in analogs]
    named = [name for name in names if _NAMES.search(re.sub(r"[\W_\d]+", " ", name.casefold()))]
    followers = _followers(x, analogs[:_MOST_COLUMNS])
    leaders = [names[j] for j in np.argsort(-followers, kind="stable") if followers[j] >= _FOLLOWERS]
    return list(dict.fromkeys(named + leaders))[:_MOST]


def _followers(x: Columns, columns: NDArray[np.intp]) -> Floats:
    """For each of `columns` that follows no other, the related columns whose changes come after its own."""
    rows = np.arange(2, x.shape[0], 1 + x.shape[0] // _PAIRS)
    now, before, earlier = (x.take(rows - lag, columns).clip(-1e100, 1e100) for lag in range(3))
    related = np.abs(_correlations(now, now)) > _RELATED
    foretells = np.abs(_correlations(before - earlier, now - before))
    leads = related & (foretells > foretells.T + _LEAD)
    return np.where(leads.any(axis=0), 0.0, leads.sum(axis=1))


def _correlations(left: Floats, right: Floats) -> Floats:
    def standard(x: Floats) -> Floats:
        known = ~np.isnan(x)
        centred = np.where(known, x - np.nansum(x, axis=0) / np.maximum(known.sum(axis=0), 1), 0.0)
        scaled: Floats = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
        return scaled

    return standard(left).T @ standard(right)
