"""The words for a model's variables and parameters, in labels and captions."""

import textwrap

from chagas import Model, Scenario
from compare.reports import drawing

INFECTED = "Infected people"
_ROW_LETTERS, _ROW_LINES = 26, 3  # of a label beside a figure's row


def followed(model: Model) -> tuple[list[str], str]:
    """Return the compartments whose sum a main figure shows, and what to call that."""
    if model.case_compartments:
        return model.case_compartments, INFECTED
    if model.infected_compartments:
        return model.infected_compartments, "Infected individuals"
    first = next(iter(model.compartments))
    return [first], model.labels[first] or f"Compartment {first}"


def variable(model: Model, name: str) -> str:
    return f"{model.labels[name]} ({name})" if model.labels[name] else name


def parameter(model: Model, name: str) -> str:
    """Name one by its meaning and its symbol."""
    declared = model.parameters.get(name)
    return f"{capital(declared.meaning)} ({name})" if declared and declared.meaning else name


def parameter_row(model: Model, name: str) -> str:
    """Name one beside a row of a figure: in words, if those fit."""
    lines = textwrap.wrap(parameter(model, name), _ROW_LETTERS)
    return "\n".join(lines) if len(lines) <= _ROW_LINES else name


def parameter_axis(model: Model, name: str) -> str:
    if (declared := model.parameters.get(name)) is None:
        return "People at the start" if name == "size" else name
    words = f"{capital(declared.meaning)}, {name}" if declared.meaning else name
    return f"{words} ({declared.unit})" if declared.unit else words


def duration(scenario: Scenario) -> str:
    years = rounded(float(drawing.in_years(scenario, scenario.duration)))
    return "1 year" if years == "1" else f"{years} years"


def runs(number: int) -> str:
    return "one run" if number == 1 else f"{number:,} runs"


def rounded(value: float) -> str:
    """Write three significant figures, or all of a whole number that has more."""
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e12 else f"{value:.3g}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
