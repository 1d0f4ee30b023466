"""A flow that comes after a wait, fixed or gamma-distributed, and not at a rate."""

from collections.abc import Mapping

import sympy

from chagas import language, units
from chagas.errors import InputError, quoted
from chagas.language import Expr, Model, Result, Selection
from chagas.scenarios.amounts import power_as_written
from chagas.scenarios.rate_text import parse_rate

_MUST_BE = {"wait": (1, "a length of time"), "shape": (0, "a plain number")}


def add_wait(
    model: Model,
    name: str,
    source: Selection,
    result: Result,
    texts: tuple[str, str | None],
    names: Mapping[str, Expr],
) -> str:
    """Declare the rule, from the `texts` of its wait and shape. Return the wait in words."""
    if any(rule.name == name and rule.who == source and rule.from_entry for rule in model.rules):
        raise InputError("another wait in that compartment has its name: rename one.")
    wait_text, shape_text = texts
    wait = _read(model, name, "wait", wait_text, names)
    shape = None if shape_text is None else _read(model, name, "shape", shape_text, names)
    model.rule(name, source, 1 / wait, result, fixed=shape is None, shape=shape, from_entry=True)
    length = f"{wait:g} {model.time_unit}{'s' * (wait != 1)}" if type(wait) is float else wait_text
    when = f"exactly {length}"
    if shape is not None:
        when = f"a gamma-distributed time (mean {length}, shape {shape_text})"
    return f"{quoted(name)} comes {when} after entering {source.shared_traits['stage']}"


def _read(model: Model, flow: str, key: str, text: str, names: Mapping[str, Expr]) -> Expr:
    """Return a number above 0, or a formula in parameters that the model then requires to be."""
    (power, kind), given = _MUST_BE[key], f"{key} = {quoted(text)}"
    is_a_formula = not units.is_quantity(text) or text.rpartition("/")[2].strip() in names
    if is_a_formula:
        value = parse_rate(text, names, f"the {key}")
    else:
        value = sympy.Float(units.quantity(text, name=key, unit=model.time_unit, power=power))
    if language.varies(value):
        raise InputError(
            f"{given} reads a compartment or the time t, but a {key} may depend on parameters "
            "alone: use those, or give the flow a rate."
        )
    if power_as_written(model, value) not in (0, power):
        raise InputError(f"{given} must be {kind}: mend it, or the unit of a parameter in it.")
    if not value.is_Number:
        model.require(value, f"The flow {quoted(flow)} needs {given} to be above 0: raise it.")
        return value
    if not value > 0:
        raise InputError(f"{given} is out of range: give a value above 0.")
    return float(value)
