"""The words for a model's variables and parameters, in labels and captions."""

import textwrap

from chagas.language import Model
from chagas.scenarios import phrases
from chagas.wording import capitalised, in_a_sentence

_ROW_LETTERS, _ROW_LINES = 26, 3  # of a label beside a figure's row


def followed(model: Model) -> list[str]:
    """Return the compartments whose sum an answer gives: by choice, the infected people."""
    return model.case_compartments or model.infected_compartments or list(model.compartments)[:1]


def followed_in_words(model: Model) -> str:
    if model.case_compartments:
        return f"infected {phrases.people_of(model)[1]}"
    if model.infected_compartments:
        return "infected individuals"
    [name] = followed(model)
    return in_a_sentence(model.labels[name]) or name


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


def meaning(model: Model, name: str) -> str:
    """Say in a sentence what a parameter, or a group of drawn ones, is."""
    declared = model.parameters.get(name)
    return in_a_sentence(declared.meaning) if declared else "their draws together"


def runs(number: int) -> str:
    return "one run" if number == 1 else f"{number:,} runs"
