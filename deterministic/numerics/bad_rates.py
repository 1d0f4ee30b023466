"""The error for a rate that is negative or not a number, in the same words wherever it is met."""

import numpy as np
from numpy.typing import NDArray

from chagas.errors import InputError, quoted
from chagas.language import Network, Rule


def bad_rate(rule: Rule, value: float, time: float | None, where: str = "") -> InputError:
    """`where` tells the counts that it was taken on, as `in_a_house` does."""
    when = "" if time is None else f" at time {time:.6g}"
    return InputError(
        f"The rule {quoted(rule.name)} has the rate {value:.4g}{when}{where}. A rate must "
        "be finite and not negative: check its formula and its parameters."
    )


def in_a_house(network: Network, columns: NDArray[np.float64]) -> str:
    """Describe a house by its count in each compartment that is not empty."""
    counts = zip(network.model.compartments, (network.readout @ columns).round(2), strict=False)
    held = [f"{name} = {count:.6g}" for name, count in counts if count]
    return f", in a house with {', '.join(held)}" if held else ", in an empty house"
