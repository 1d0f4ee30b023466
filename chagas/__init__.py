"""What is modelled: the model language, the built-in models, and scenarios."""

from typing import TYPE_CHECKING

from chagas.lazy import defer_imports

if TYPE_CHECKING:
    from chagas.errors import InputError
    from chagas.files.surveys import read_survey
    from chagas.language.analyses import Game, Ladder, Panel, Rung, Series
    from chagas.language.expressions import consenting, habitat, maximum, minimum, ratio, size, t
    from chagas.language.model import Model
    from chagas.language.rules import Effect, bears, becomes, dies, moves
    from chagas.language.settlements import add_houses
    from chagas.models import NAMES as BUILT_IN
    from chagas.scenarios.loading import scenario
    from chagas.scenarios.scenario import Scenario
    from chagas.scenarios.writing import to_toml
defer_imports(__name__)

__version__ = "0.3.0"  # the build reads it from here, and CITATION.cff repeats it
__all__ = [
    "BUILT_IN",
    "Effect",
    "Game",
    "InputError",
    "Ladder",
    "Model",
    "Panel",
    "Rung",
    "Scenario",
    "Series",
    "add_houses",
    "bears",
    "becomes",
    "consenting",
    "dies",
    "habitat",
    "maximum",
    "minimum",
    "moves",
    "ratio",
    "read_survey",
    "scenario",
    "size",
    "t",
    "to_toml",
]
