"""Turning evidence into shares that sum to 1."""

import math

import numpy as np

from tagwatch_model.detector import Floats

SHARPNESS = 4
"""Evidence is raised to this power, so that hundreds of quiet tags do not outweigh one over its limit."""


def chances_of(scores: list[float]) -> list[float]:
    """Probabilities from one row's log scores."""
    best = max(scores)
    odds = [math.exp(each - best) for each in scores]
    total = sum(odds)
    return [each / total for each in odds]


def shares_of(evidence: Floats) -> Floats:
    """Each positive entry's part of its row; a row with none is all zero."""
    positive = np.maximum(evidence, 0.0)
    total = positive.sum(axis=-1, keepdims=True)
    shares: Floats = positive / np.where(total > 0, total, 1.0)
    return shares
