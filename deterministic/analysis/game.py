"""A model's game, as in Han et al.: the coverage at which going without costs the price."""

import dataclasses
import functools
import math

import numpy as np
import sympy
from scipy.optimize import brentq

from chagas import language, units
from chagas.errors import InputError, TheoryError
from chagas.language import Expr, Game
from chagas.scenarios import Scenario
from deterministic.equilibria import endemic
from deterministic.invasion import r0
from deterministic.numerics import Array, Equilibrium, MeanField, settle, single_threaded


def herd_immunity(scenario: Scenario) -> float:
    """Return the least coverage at which R0 is at most 1, or NaN if none is enough."""

    @functools.cache
    def excess(p: float) -> float:
        return math.sqrt(r0(_covered(scenario, p)) or 0.0) - 1  # nearly linear in p

    if excess(0.0) <= 0:
        return 0.0
    return math.nan if excess(1.0) > 0 else float(brentq(excess, 0, 1, xtol=1e-15))


def cost_without_net(scenario: Scenario, p: float) -> float:
    """Return the expected cost of going without, where the coverage of others is `p`."""
    return _EndemicStates(scenario).value(_game(scenario).cost_without, p)


@single_threaded
def net_game(scenario: Scenario) -> dict[str, float]:
    """Return herd immunity and, given costs, the Nash equilibrium and the incidence there."""
    game, herd = _game(scenario), herd_immunity(scenario)
    found = {} if math.isnan(herd) else {f"herd_immunity_{game.coverage}": herd}
    if game.cost_without is None:
        return found
    states, most = _EndemicStates(scenario), herd if found else 1.0
    [price] = language.evaluate([game.price], scenario.symbols())

    def saving(p: float) -> float:
        return float((0.0 if p >= herd else states.value(game.cost_without, p)) - price)

    if saving(0) <= 0:
        nash = 0.0
    else:
        nash = most if saving(most) >= 0 else float(brentq(saving, 0, most, xtol=1e-14))
    onsets = 0.0 if nash >= herd else states.value(game.incidence, nash)
    per_100k = 1e5 * onsets / scenario.size / units.years_per(scenario.model.time_unit)
    return found | {f"nash_{game.coverage}": nash, "nash_incidence_per_100k": per_100k}


def _game(scenario: Scenario) -> Game:
    if scenario.model.game is None:
        raise InputError(f"{scenario.model.name} has no game: use bednets, or set model.game.")
    return scenario.model.game


def _covered(scenario: Scenario, p: float) -> Scenario:
    game = _game(scenario)
    scenario.range_of(game.coverage)  # which refuses a name that is no parameter
    chosen = dataclasses.replace(scenario, overrides={**scenario.overrides, **game.options})
    return chosen.with_values({game.coverage: p})


class _EndemicStates:
    """The model has one for each coverage, and it is quickly reached from one with less."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._found: dict[float, Array] = {}

    def value(self, formula: Expr, p: float) -> float:
        if (uncovered := _uncovered(self._scenario)) is None:
            return 0.0
        self._found[0.0], scenario = uncovered.state, _covered(self._scenario, p)
        if p not in self._found:
            nearest = self._found[max((each for each in self._found if each < p), default=0.0)]
            free = np.arange(scenario.network.n_states)
            state = settle(MeanField(scenario), nearest, free, near=True)
            if state is None:
                raise TheoryError(
                    f"No equilibrium was found at {_game(scenario).coverage} = {p:g}, so the game "
                    "has no answer."
                )
            self._found[p] = state
        counts = {
            count: self._found[p][list(language.counted_states(count))].sum()
            for count in language.counts_in(sympy.sympify(formula, strict=True))
        }
        return float(language.evaluate([formula], scenario.symbols() | counts)[0])


@functools.lru_cache(maxsize=4)
def _uncovered(scenario: Scenario) -> Equilibrium | None:
    return endemic(_covered(scenario, 0.0))
