"""Encoded polylines from arrays. The `polyline` package is slow over the legs of a large plan."""

import numpy as np

from planner.roads.sphere import Floats

_SHIFTS = np.arange(0, 30, 5)


def encode(positions: Floats) -> str:
    """Rows of (lat, lon), to five decimal places. Each step is zigzag-coded, in letters of five bits."""
    steps = np.diff(np.rint(positions * 1e5), axis=0, prepend=0).ravel().astype(np.int64)
    remainders = np.where(steps < 0, ~(steps << 1), steps << 1)[:, None] >> _SHIFTS
    letters = (remainders & 31) + 32 * (remainders >= 32) + 63
    return bytes(letters[(remainders > 0) | (_SHIFTS == 0)].astype(np.uint8)).decode()
