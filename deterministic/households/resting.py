"""Find a distribution of houses that the master equation leaves as it is.

Each iteration solves exactly for the shares of houses at the present mean contents, and then renews
the contents as gain over loss. Neither step can make anything negative, or be too stiff.
"""

import abc
import functools
import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from chagas.errors import TheoryError
from chagas.scenarios import Scenario
from deterministic import numerics
from deterministic.equilibria import disease_free, filling_the_houses, start_state
from deterministic.households import placing
from deterministic.households.classes import classes_of
from deterministic.households.distribution import Distribution
from deterministic.households.house_rules import house_rules
from deterministic.households.master import REACHED, MasterEquation
from deterministic.numerics import Anderson, Array, MeanField, single_threaded

LARGE_R_STAR = 1000  # beyond, it rests on a few houses' all but endless outbreaks, and is rough

_MOST_ITERATIONS = 600
_ITERATIONS_TO_JUDGE, _CREEP = 40, 3e-3
_ITERATIONS_IF_ENDLESS = 8  # houses that never lose the infection have no mix to settle in
_RENEWALS = 4  # of the disease-free contents, in one iteration
_ITERATIONS_TO_FILL = 2  # new compositions, before their own leaks are judged


class FixedPoint(abc.ABC):
    """The iteration. The set of compositions grows until next to nothing leaks from it."""

    sought: str
    value = math.nan  # the number that is sought, if any, as of the last iteration

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.rules = scenario, house_rules(scenario.network)
        self.tolerance, self.cut_off = (1e-11, 1e-13) if self.rules.is_exact else (3e-6, 1e-6)

    @abc.abstractmethod
    def iterate(self, mass: Array) -> tuple[Array, Array]:
        """Return a better mass, and the share of houses that each jump cuts off."""

    def enter(self, equation: MasterEquation) -> None:
        """Go on over the compositions of this equation."""
        self.equation = equation

    def check(self, mass: Array) -> None:
        self.equation.check(None, mass, mass[-1] > REACHED)

    def settled(self, houses: Distribution) -> Distribution:
        self.enter(MasterEquation(self.scenario, houses.keys))
        mass, mixer, values = houses.mass, None, list[float]()
        ignored = np.flatnonzero(~self.rules.matters[:-1])
        for _ in range(_MOST_ITERATIONS):
            with np.errstate(all="ignore"):
                result, leaks = self.iterate(mass)
            if not np.isfinite(result).all():
                break
            result[ignored] = 0
            values.append(self.value)
            is_leaking = leaks.max() > self.cut_off
            if is_leaking and len(values) >= _ITERATIONS_TO_FILL:
                houses = self.equation.widened(houses.holding(result), leaks > self.cut_off / 10)
                self.enter(MasterEquation(self.scenario, houses.keys))
                mass, mixer, values = houses.mass, None, []
                continue
            if mixer is None:
                totals = result.sum(axis=1, keepdims=True)
                mixer, scale = Anderson(mass.size), 1 / (totals + 1e-3 * totals[-1])
            residual = (result - mass) * scale
            is_at_rest = abs(residual).sum(axis=1).max() < self.tolerance
            is_endless = values[-_ITERATIONS_IF_ENDLESS:] == [math.inf] * _ITERATIONS_IF_ENDLESS
            if (is_at_rest and not is_leaking) or is_endless or self.only_creeps(values):
                self.check(result)
                return houses.holding(result)
            mass = mixer.next_guess(result, residual) if residual.any() else result
        raise TheoryError(f"The search for {self.sought} does not settle.")

    def only_creeps(self, values: list[float]) -> bool:
        """Lines that grow nearly alike, such as men's and women's, take ages to find their mix.

        Just because they are alike, that mix hardly matters to the value.
        """
        last = np.array(values[-_ITERATIONS_TO_JUDGE:])
        is_due = not self.rules.is_exact and len(values) > 2 * _ITERATIONS_TO_JUDGE
        if not (is_due and np.isfinite(last).all()):
            return False
        return bool(np.ptp(last) <= (0.5 if last.min() > LARGE_R_STAR else _CREEP) * abs(last[-1]))

    def renewed(self, mass: Array, gain: Array, loss: Array) -> Array:
        """Return the contents at which gain meets loss, scaled to agree with the whole counts."""
        renewed = np.divide(gain, loss, out=mass.copy(), where=loss > 0)
        renewed[-1] = mass[-1]
        whole = self.rules.whole
        renewed[whole] = self.equation.means(renewed, 1.0)[whole] * mass[-1]
        return renewed


def time_spent(staying: sparse.csc_array, leaving: Array, arrivals: Array) -> Array:
    """Return the time that arriving houses spend in each composition, given the flows."""
    try:
        factors = splu(sparse.csc_array(sparse.diags_array(leaving) - staying))
    except RuntimeError:  # the matrix is singular
        raise TheoryError("Some houses would stay as they are for ever.") from None
    spent: Array = factors.solve(arrivals)
    return spent


class _DiseaseFree(FixedPoint):
    sought = "the houses' disease-free state"

    def __init__(self, scenario: Scenario, pooled: Array) -> None:
        super().__init__(scenario)
        network = scenario.network
        self._among = np.flatnonzero(network.active & ~network.infected)
        self._kept = numerics.kept_throughout(MeanField(scenario), [pooled], self._among)
        self._wanted = pooled[self._among] / len(scenario.houses)

    def iterate(self, mass: Array) -> tuple[Array, Array]:
        equation, rates = self.equation, self.equation.rates(0, mass, 1e-100)
        leaving, classes = rates.jumps.sum(axis=0), equation.keys[0]
        # One very long implicit step. Unlike a null vector, it keeps apart houses that never mix.
        pace = 1e-8 * leaving.max() or 1.0
        share = time_spent(equation.inflows(rates.jumps), leaving + pace, mass[-1]).clip(0)
        share *= (classes_of(self.scenario).share / np.bincount(classes, share))[classes]
        # Shares that ran ahead of the contents, such as ages, would swing for ever in large houses.
        mass = rates.means * (share + mass[-1]) / 2
        for _ in range(_RENEWALS):
            mass = self.renewed(mass, *equation.balance(rates, mass))
        # Gain over loss does not keep the totals that the rules do, as where people only move.
        totals = mass[self._among].sum(axis=1)
        if (scaled := numerics.scaled_to(self._kept, self._wanted, totals)) is not None:
            mass[self._among] *= (scaled / totals.clip(1e-300))[:, None]
        flows = rates.jumps * share
        return mass, flows * equation.cut_off / (flows.sum() or 1.0)


@functools.lru_cache(maxsize=4)
@single_threaded
def disease_free_houses(scenario: Scenario) -> Distribution:
    """Return the distribution in which houses settle without infection."""
    healthy = disease_free(scenario)
    pooled = healthy.state.copy() if healthy else scenario.network.healed(start_state(scenario))
    pooled = filling_the_houses(scenario, pooled)
    houses = _DiseaseFree(scenario, pooled).settled(placing.dealt(scenario, pooled))
    houses.mass[house_rules(scenario.network).infected] = 0
    return houses
