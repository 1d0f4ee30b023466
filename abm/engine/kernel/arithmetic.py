"""What generated rate functions call: plain arithmetic, and the same on intervals."""

import inspect
from typing import Any

import numpy as np
from numba.extending import register_jitable

from chagas.language import intervals

FUNCTIONS: dict[str, Any] = {
    name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tanh", "minimum", "maximum")
}
for _name, _function in inspect.getmembers(intervals, inspect.isfunction):
    if _function.__module__ == intervals.__name__:
        FUNCTIONS[_name] = register_jitable(error_model="numpy")(_function)
