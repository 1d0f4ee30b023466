"""The results of some replicates or parameter sets, as arrays."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chagas.errors import InputError

Batch = dict[str, NDArray[Any]]  # first axes run over `replicate`, or over those that `failed`

_OF_FAILURES = ("failed", "cause", "is_input")


def gathered(numbers: Iterable[int], result_of: Callable[[int], Batch]) -> Batch:
    """Join the results of some replicates or sets, and note under `failed` any that raise."""
    results = defaultdict[str, list[Any]](list)
    for number in numbers:
        try:
            result = {"replicate": np.array([number]), **result_of(number)}
        except Exception as error:
            is_input = isinstance(error, InputError)
            result = {
                "failed": np.array([number]),
                "cause": np.array([str(error) if is_input else f"{type(error).__name__}: {error}"]),
                "is_input": np.array([is_input]),
            }
        for name, values in result.items():
            results[name].append(values)
    return {name: np.concatenate(parts) for name, parts in results.items()}


def failures_in(batch: Batch) -> dict[int, str]:
    """Return the causes, by number."""
    if "failed" not in batch:
        return {}
    return dict(zip(batch["failed"].tolist(), batch["cause"].tolist(), strict=True))


def among(batch: Batch, wanted: range) -> Batch:
    """Return the part of a batch that is of the wanted numbers."""

    def is_wanted(name: str) -> NDArray[np.bool_]:
        numbers = batch["failed" if name in _OF_FAILURES else "replicate"]
        return (wanted.start <= numbers) & (numbers < wanted.stop)

    return {name: values[is_wanted(name)] for name, values in batch.items()}


def joined(batches: Iterable[Batch]) -> Batch:
    """Return as one batch the results of all that did not fail."""
    filled = [batch for batch in batches if "replicate" in batch]
    names = [name for name in filled[0] if name not in _OF_FAILURES] if filled else []
    return {name: np.concatenate([batch[name] for batch in filled]) for name in names}
