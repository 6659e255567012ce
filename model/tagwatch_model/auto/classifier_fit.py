"""Fitting the classifier: the average of the forms that do best on held-out blocks, and its limits."""

from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from tagwatch_model.auto.blocks import BLOCKS, chunks
from tagwatch_model.auto.classifier import SUREST, Classifier, Mixture, class_scaling
from tagwatch_model.auto.forms import FORMS, MODES, Form, Parameters, Summary, average, find_modes
from tagwatch_model.auto.gaussian import invert, scatter
from tagwatch_model.auto.imputation import complete
from tagwatch_model.auto.profile import glitches
from tagwatch_model.auto.scaling import SMALLEST_SCALE
from tagwatch_model.auto.sequence import GAP, smooth_history
from tagwatch_model.detector import Floats
from tagwatch_model.fit import Flags, Indices, Labels
from tagwatch_model.information import paper_weights

_LEAST_NOISE = 0.01
"""Forms this close in balanced accuracy are as good as each other, however well the blocks agree."""
_LONGEST_EPISODE = 2 / 3
"""Of its class. With a longer one held out, too little would be left to fit, so it is cut into blocks."""
_REACH_QUANTILE = 0.99
"""A class reaches as far as this share of its held-out rows, so that a few mislabelled ones do not count."""
_REACH_SPREADS = 4
"""A few rows say little of a reach, so it is at least this many standard deviations above a χ²'s mean."""


class FittedClassifier(NamedTuple):
    classifier: Classifier
    form: str
    candidates: dict[str, float]
    flagged: Flags
    """The normal rows that were over the fault limit while held out."""


class _Blocks(NamedTuple):
    """The training rows. Each class is cut into its own blocks, so a fault seen once is in every fit."""

    x: Floats
    y: Labels
    steps: Floats
    number: Indices
    """(n,) each row's block."""
    scatters: Floats
    """(B, K, M, q + 1, q + 1) of each block, class and mode."""


class _HeldOut(NamedTuple):
    evidence: Floats
    """(n, K) log odds, up to a constant for each row."""
    distance: Floats
    """(n,) squared Mahalanobis distance from the row's own class."""


def fit_classifier(
    x: Floats,
    y: Labels,
    is_bit: Flags,
    steps: Floats,
    *,
    columns: Indices,
    n_columns: int,
    rate: float,
    decay: float,
) -> FittedClassifier:
    """Fit `x` (n, q), which holds `columns` of the detector's. Smoothing by `decay` is tried, not assumed."""
    members = [np.flatnonzero(y == k) for k in range(y.max() + 1)]
    x = _without_glitches(x, members)
    centre, scale = np.nanmean(x, axis=0), np.maximum(np.nanstd(x, axis=0), SMALLEST_SCALE)
    blocks = _Blocks(x, y, steps, *_block_scatters((x - centre) / scale, members, steps))
    weights = paper_weights(lambda j: x[:, j], y, is_bit).weights * len(columns)
    summary = Summary(blocks.scatters.sum(axis=0), is_bit, centre, scale, weights)

    tried = [_hold_out(form, blocks, summary).evidence for form in FORMS.values()]
    by_decay = {each: np.array([_scores(one, blocks, each) for one in tried]) for each in (0.0, decay)}
    decay = max(by_decay, key=lambda each: by_decay[each].sum(axis=1).max())
    scores = by_decay[decay]
    names = _as_good_as_the_best(scores)
    form = partial(average, forms=[FORMS[name] for name in names])

    evidence, distance = _hold_out(form, blocks, summary)
    odds = _smoothed(evidence, steps, decay)[members[0]]
    odds = odds[:, 1:].max(axis=1) - odds[:, 0]
    fault_limit = np.quantile(odds, 1 - rate, method="higher").clip(0, SUREST)
    gaussian, bits, (log_weight, mean, covariance, bit_log_probability) = _for_scoring(form(summary))
    q = len(gaussian)
    reach = np.maximum(
        [np.quantile(distance[rows], _REACH_QUANTILE) for rows in members],
        q + _REACH_SPREADS * np.sqrt(2 * q),
    )
    stored = {
        "class_columns": columns[gaussian], "class_bit_columns": columns[bits],
        "class_centre": centre[gaussian], "class_scale": scale[gaussian],
        "class_log_weight": log_weight, "class_mean": mean, "class_covariance": covariance,
        "class_bit_log_probability": bit_log_probability,
        "class_decay": decay, "class_reach": reach, "fault_limit": fault_limit,
    }  # fmt: skip
    classifier = Classifier({key: np.asarray(value) for key, value in stored.items()}, n_columns)

    name = names[0] if len(names) == 1 else f"an average of {len(names)} forms"
    accuracy = dict(zip(FORMS, scores.sum(axis=1).tolist(), strict=True))
    accuracy[name] = float(_scores(evidence, blocks, decay).sum())
    suffix = ", smoothed" if decay else ""
    candidates = {each + suffix: value for each, value in accuracy.items()}
    return FittedClassifier(classifier, name + suffix, candidates, odds > fault_limit)


def _without_glitches(x: Floats, members: list[Indices]) -> Floats:
    """A row-major copy. Each class is judged by itself, since a rare fault is no glitch."""
    cleaned = x.copy()
    for j, column in enumerate(x.T):
        for rows in members:
            known = rows[~np.isnan(column[rows])]
            cleaned[known[glitches(column[known])], j] = np.nan
    return cleaned


def _block_scatters(z: Floats, members: list[Indices], steps: Floats) -> tuple[Indices, Floats]:
    block = np.zeros(len(z), np.intp)
    scatters = np.zeros((BLOCKS, len(members), MODES, z.shape[1] + 1, z.shape[1] + 1))
    for k, rows in enumerate(members):
        own = complete(z[rows])
        block[rows] = _block_numbers(rows, steps)
        cell = block[rows] * MODES + find_modes(own)
        for number in np.unique(cell):
            scatters[number // MODES, k, number % MODES] = scatter(own[cell == number])
    return block, scatters


def _block_numbers(rows: Indices, steps: Floats) -> Indices:
    """The block of each of a class's rows. Episodes stay whole if they can: the next will be new too."""
    n = len(rows)
    begins = (np.diff(rows) > 1) | (steps[rows[1:]] > GAP)
    edges = np.concatenate([[0], 1 + np.flatnonzero(begins), [n]])
    lengths = np.diff(edges)
    middles = np.repeat(edges[:-1] + lengths // 2, lengths)
    position: Indices = middles if lengths.max() <= _LONGEST_EPISODE * n else np.arange(n)
    return position * BLOCKS // n


def _hold_out(form: Form, blocks: _Blocks, summary: Summary) -> _HeldOut:
    """Each block as a fit to the others sees it."""
    evidence, distance = np.empty((2, len(blocks.x), len(summary.scatters)))
    for number in range(BLOCKS):
        others = np.delete(blocks.scatters, number, axis=0).sum(axis=0)
        # A class of one row cannot be held out.
        alone = others[..., -1, -1].sum(axis=1) == 0
        others[alone] = summary.scatters[alone]
        gaussian, bits, arrays = _for_scoring(form(summary._replace(scatters=others)))
        mixture = Mixture(*arrays)
        scaling = class_scaling(gaussian, bits, summary.centre[gaussian], summary.scale[gaussian])
        held = np.flatnonzero(blocks.number == number)
        for part in chunks(slice(0, len(held))):
            rows = held[part]
            evidence[rows], distance[rows] = mixture.evidence(scaling(blocks.x[rows]))
    return _HeldOut(evidence, distance[np.arange(len(distance)), blocks.y])


def _for_scoring(parameters: Parameters) -> tuple[Indices, Indices, tuple[Floats, Floats, Floats, Floats]]:
    """The Gaussian columns, the independent bits, and the arrays of a `Mixture` over them."""
    log_weight, mean, precision, bit_log_probability = parameters
    gaussian = np.flatnonzero(precision[0, 0].diagonal())
    bits = np.flatnonzero(bit_log_probability.any(axis=(0, 2)))
    covariance = invert(precision[..., gaussian[:, None], gaussian])
    symmetric = (covariance + covariance.mT) / 2
    return gaussian, bits, (log_weight, mean[..., gaussian], symmetric, bit_log_probability[:, bits])


def _smoothed(evidence: Floats, steps: Floats, decay: float) -> Floats:
    smoothed = evidence * (1 - decay)
    if decay:
        smooth_history(smoothed, steps, decay)
    return smoothed


def _scores(evidence: Floats, blocks: _Blocks, decay: float) -> Floats:
    """(B,) each block's part of the balanced accuracy."""
    is_right = _smoothed(evidence, blocks.steps, decay).argmax(axis=1) == blocks.y
    counts = np.bincount(blocks.y)
    return np.asarray(np.bincount(blocks.number, is_right / counts[blocks.y], BLOCKS) / len(counts))


def _as_good_as_the_best(scores: Floats) -> list[str]:
    """The forms that trail the best by no more than a standard error, from their `scores` (forms, B).

    A history holds few episodes, so the winner among these is mostly luck, and their average does better.
    """
    best = scores.sum(axis=1).argmax()
    behind = scores[best] - scores
    error = behind.std(axis=1, ddof=1) * np.sqrt(BLOCKS)
    is_good = behind.sum(axis=1) <= np.maximum(error, _LEAST_NOISE)
    # The last form multiplies the cost of scoring by its modes, so a draw is not enough for it.
    is_good[-1] = best == len(FORMS) - 1
    return list(compress(FORMS, is_good))
