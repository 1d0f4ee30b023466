"""Tell numbers that differ from those that only rounding has parted."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

TOLERANCE = 1e-9  # relative. Long sums and solved equilibria are good to some twelve digits


def at_most(value: float, limit: float) -> bool:
    """Say whether a value is below a limit, or equal to it but for rounding."""
    return value <= limit + TOLERANCE * abs(limit)


def merged(values: ArrayLike, scale: float = 0.0) -> NDArray[np.float64]:
    """Give each run of values that are equal but for rounding the least of them.

    Rounding is relative to the values themselves, or to the `scale` of what they were taken from.
    """
    distinct, places = np.unique(np.asarray(values, dtype=float), return_inverse=True)
    kept = distinct.tolist()
    for place in range(1, len(kept)):
        least = kept[place - 1]
        if kept[place] - least <= TOLERANCE * max(abs(least), scale):
            kept[place] = least
    return np.array(kept, dtype=float)[places].reshape(np.shape(values))


def cleared(gaps: ArrayLike, scale: ArrayLike) -> NDArray[np.float64]:
    """Return differences, with 0 for each that is only the rounding of numbers of that `scale`."""
    return np.where(np.abs(gaps) <= TOLERANCE * np.abs(scale), 0.0, np.asarray(gaps, dtype=float))
