"""Random numbers that belong to one search, so that a seed repeats whatever else runs in the process.

The generator is SplitMix64 (Steele, Lea and Flood, 2014).
"""

import numpy as np
from numpy.typing import NDArray

from planner.routing.fleet.jit import kernel

_STEP, _FIRST_MIX, _SECOND_MIX = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


@kernel
def uniform(rng: NDArray[np.uint64]) -> float:
    """A number in [0, 1)."""
    rng[0] += _STEP
    bits = (rng[0] ^ (rng[0] >> 30)) * _FIRST_MIX
    bits = (bits ^ (bits >> 27)) * _SECOND_MIX
    return float((bits ^ (bits >> 31)) >> 11) * 2.0**-53


@kernel
def below(rng: NDArray[np.uint64], count: int) -> int:
    return int(uniform(rng) * count)
