"""Make many random numbers of one.

An event draws one uniform number, its *luck*, and all that it leaves to chance among individuals is
a hash of that. So to follow them takes nothing more from the run's generator, and an event that
coupled arms share turns out alike in each.
"""

import math

import numpy as np

from abm.engine.kernel.compiling import inlined

# What a number is for.
NEXT, ROW, SOURCE, KEY, AGE, WAIT, PAST, OUTCOME, HOW_FAR, WHERE = range(10)

_STEPS = 2.0**53  # between 0 and 1
_GOLDEN, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


@inlined
def stirred(luck: float, purpose: int) -> float:
    """Return another uniform number, by the mixing function of SplitMix64."""
    bits = np.add(np.uint64(int(luck * _STEPS)), np.multiply(np.uint64(purpose + 1), _GOLDEN))
    bits = np.multiply(bits ^ (bits >> np.uint64(30)), _FIRST)
    bits = np.multiply(bits ^ (bits >> np.uint64(27)), _SECOND)
    return int((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / _STEPS


@inlined
def exponential(luck: float, key: float) -> float:
    """Return an exponential number of mean 1, which is another for each key."""
    return -math.log(1 - stirred(luck, int(key * _STEPS)))


@inlined
def gamma(shape: float, luck: float) -> float:
    """Draw as Marsaglia and Tsang (2000, DOI 10.1145/358407.358414) do, with a scale of 1."""
    boost = 1.0
    if shape < 1:
        boost, shape = (1 - stirred(luck, 1)) ** (1 / shape), shape + 1
    centre = shape - 1 / 3
    while True:
        luck = stirred(luck, NEXT)
        radius = math.sqrt(-2 * math.log(1 - stirred(luck, 1)))
        normal = radius * math.cos(2 * math.pi * stirred(luck, 2))
        cube = (1 + normal / math.sqrt(9 * centre)) ** 3
        if cube > 0:
            bound = normal**2 / 2 + centre * (1 - cube + math.log(cube))
            if math.log(1 - stirred(luck, 3)) < bound:
                return centre * cube * boost
