"""The words for a model's variables and parameters, in labels and captions."""

import textwrap

from chagas import Model, Scenario, units
from chagas.wording import capitalised
from compare import agreement

INFECTED = "Infected people"
_ROW_LETTERS, _ROW_LINES = 26, 3  # of a label beside a figure's row


def followed(model: Model) -> tuple[list[str], str]:
    """Return the compartments whose sum a main figure shows, and what to call that."""
    return agreement.followed(model), capitalised(agreement.followed_in_words(model))


def variable(model: Model, name: str) -> str:
    return f"{model.labels[name]} ({name})" if model.labels[name] else name


def parameter(model: Model, name: str) -> str:
    """Name one by its meaning and its symbol."""
    declared = model.parameters.get(name)
    return f"{capitalised(declared.meaning)} ({name})" if declared and declared.meaning else name


def parameter_row(model: Model, name: str) -> str:
    """Name one beside a row of a figure: in words, if those fit."""
    lines = textwrap.wrap(parameter(model, name), _ROW_LETTERS)
    return "\n".join(lines) if len(lines) <= _ROW_LINES else name


def parameter_axis(model: Model, name: str) -> str:
    if (declared := model.parameters.get(name)) is None:
        return "People at the start" if name == "size" else name
    words = f"{capitalised(declared.meaning)}, {name}" if declared.meaning else name
    return f"{words} ({declared.unit})" if declared.unit else words


def duration(scenario: Scenario) -> str:
    return units.describe(scenario.duration, scenario.model.time_unit)


def runs(number: int) -> str:
    return "one run" if number == 1 else f"{number:,} runs"
