"""Why a column is named: the check that it fails, and a figure from this very sample that shows it."""

import numpy as np

from tagwatch_model.auto.novelty import DYNAMIC, LEVEL, STILL, Expectation, Novelty
from tagwatch_model.detector import Diagnosis, Floats, Reason
from tagwatch_model.fit import Flags
from tagwatch_model.shares import SHARPNESS

_VISIBLE = 2.0
"""Standard deviations. A value nearer than this to what was expected is not called high or low."""
_BYSTANDER = 0.7
"""Both sides of a broken relation fail their checks. The side that is as expected should not lead."""


def diagnose(novelty: Novelty, table: Floats, found: Expectation, is_bit: Flags) -> Diagnosis:
    """`table` is (m, 4, p), from `Novelty.table`."""
    size, check = table.max(axis=1), table.argmax(axis=1)
    z, (static_spread, dynamic_spread) = found.z, novelty.spread
    # A bit is as expected unless it would round the other way. One that never moved is clipped long before.
    half = np.where(novelty.is_constant, 0.5, 0.5 / novelty.scale)

    def differs(expected: Floats, spread: Floats | float) -> Flags:
        far: Flags = np.abs(z - expected) > np.where(is_bit, half, _VISIBLE * spread)
        return far

    frozen = (check == STILL) & (size > 0)
    off_static = differs(found.static, np.where(novelty.is_constant, 0.25, static_spread))
    off_level = ~off_static & (check == LEVEL) & differs(np.zeros(1), 1.0)
    off_dynamic = ~(off_static | off_level | found.cleared) & differs(found.dynamic, dynamic_spread)
    moved = (z - found.previous) * np.sign(z - found.dynamic) > np.abs(z - found.dynamic) / 2
    off_dynamic |= is_bit & (check == DYNAMIC) & ~off_static & differs(found.previous, 1.0)
    expected = np.select([frozen, off_level, off_dynamic], [found.static, 0.0, found.dynamic], found.static)
    off = off_static | off_level
    reasons = np.select(
        [
            frozen,
            off & is_bit & novelty.is_constant,
            off & is_bit,
            off & (z > expected),
            off,
            off_dynamic & moved,
            off_dynamic | found.cleared | (size <= 1),
        ],
        [
            Reason.FROZEN,
            Reason.NEW_STATE,
            Reason.WRONG_STATE,
            Reason.HIGH,
            Reason.LOW,
            Reason.JUMP,
            Reason.RELATION,
        ],
        Reason.RECENT,
    ).astype(np.int8)

    is_bystander = ~frozen & (found.cleared | ~(off | off_dynamic))
    return Diagnosis(
        weight=(size * np.where(is_bystander, _BYSTANDER, 1.0)) ** SHARPNESS,
        blamed=(size > 1) & (found.culprit | frozen | (novelty.is_constant & off)),
        reasons=reasons,
        expected=novelty.unscale(expected),
        previous=np.where(reasons == Reason.JUMP, novelty.unscale(found.previous), np.nan),
        periods=np.where(frozen, size / np.maximum(novelty.still_gain, 1e-12), np.nan),
    )
