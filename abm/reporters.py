"""Variables of the user's own, recorded beside the model's."""

import functools
import math
import numbers
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from chagas.errors import InputError, quoted
from chagas.language import Model, check_variable_name

Reporter = Callable[[Any], Any]  # of a ChagasModel
Reporters = Mapping[str, Reporter | str]


def checked_reporters(model: Model, reporters: Reporters | None) -> dict[str, Reporter]:
    """Return functions that give numbers. As in Mesa, text names an attribute of the model."""
    taken, checked = {*model.variables, *(f"{name}_by_house" for name in model.compartments)}, {}
    for name, reporter in (reporters or {}).items():
        check_variable_name(name, taken)
        function = operator.attrgetter(reporter) if isinstance(reporter, str) else reporter
        if not callable(function):
            raise InputError(f"The reporter {quoted(name)} is no function: give one of the model.")
        checked[name] = functools.partial(_number, name, function)
    return dict(checked)


def _number(name: str, reporter: Reporter, model: Any) -> float:
    value = reporter(model)
    if value is None:
        return math.nan
    if not isinstance(value, numbers.Real | np.bool_):
        raise InputError(
            f"The reporter {quoted(name)} gave {quoted(value)}: have it give one number, or None."
        )
    return float(value)
