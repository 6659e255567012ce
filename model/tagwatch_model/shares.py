"""Turning evidence into shares that sum to 1."""

import numpy as np

from tagwatch_model.detector import Floats

SHARPNESS = 4
"""Evidence is raised to this power, so that hundreds of quiet tags do not outweigh one over its limit."""


def shares_of(evidence: Floats) -> Floats:
    """Each positive entry's part of its row; a row with none is all zero."""
    positive = np.maximum(evidence, 0.0)
    total = positive.sum(axis=-1, keepdims=True)
    shares: Floats = positive / np.where(total > 0, total, 1.0)
    return shares
