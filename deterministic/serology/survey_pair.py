"""Fit `beta` and `k` so that the `ages` model leads from one survey to a later one."""

import functools
import math

import numpy as np
import pandas as pd
from scipy.optimize import minimize, minimize_scalar

import chagas
from chagas import Scenario
from chagas.models import INFECTED_BUGS
from chagas.notices import Notice, assumption, warning
from deterministic.equilibria import start_state
from deterministic.numerics import Array, Equations, MeanField, follow
from deterministic.serology import survey_loss
from deterministic.serology.survey_loss import Loss

_BETA = (math.log(1e-10), math.log(10.0))  # the search runs over logarithms
_K = (math.log(1e-11), math.log(1e-3))
_STARTS = ((1e-2, 3e-7), (1e-3, 1e-5), (1e-1, 1e-8), (1e-8, 1e-10))
_SUSCEPTIBLE, _INFECTED, _INFECTED_BUGS = slice(0, 6), slice(6, 12), 13


class _Pair:
    def __init__(self, scenario: Scenario, survey: pd.DataFrame) -> None:
        first, self.last = (rows.dropna(axis=1) for _, rows in survey.groupby("year"))
        self.loss, self.groups = Loss(self.last), survey_loss.overlap(self.last)
        people, self.first_prevalence, self.first_tested = _by_group(scenario, first)
        self.people = people.round()
        years = self.last["year"].iloc[0] - first["year"].iloc[0]
        size, infected = int(self.people.sum()), (self.people * self.first_prevalence).round()
        bugs = scenario.parameters["bugs_per_person"] * size
        counts = [
            *self.people - infected,
            *infected,
            bugs * (1 - INFECTED_BUGS),
            bugs * INFECTED_BUGS,
        ]
        start = dict(zip(scenario.model.compartments, map(round, counts), strict=True))
        self.scenario = chagas.scenario(
            scenario, size=size, duration=years, every=years / 20, start=start
        )
        self.bugs = bugs
        self.run = functools.cache(self._run)

    def _run(
        self, log_beta: float, log_k: float, nudged: int | None = None
    ) -> tuple[Array, Array, float]:
        """Return the people and the infected by group at the end, and the mean force."""
        beta, scenario = math.exp(log_beta), self.scenario
        field = MeanField(scenario, scenario.parameters | {"beta": beta, "k": math.exp(log_k)})
        state = start_state(scenario).copy()
        if nudged is not None:  # by a thousandth of prevalence
            state[[nudged, 6 + nudged]] += np.array([-1e-3, 1e-3]) * self.people[nudged]
        times = np.linspace(0, scenario.duration, 401)
        solution = follow(Equations.of(field), state, 0, scenario.duration, rtol=1e-8, atol=1e-6)
        if solution.steps[-1] < scenario.duration:
            task = f"solving the ODE at beta = {beta:.3g} and k = {math.exp(log_k):.3g}"
            raise survey_loss.solver_failure(task, solution.failure or "The population explodes.")
        path = solution.at_each(times)
        force = beta * np.trapezoid(path[:, _INFECTED_BUGS], times) / self.bugs / scenario.duration
        infected = path[-1, _INFECTED]
        return np.maximum(path[-1, _SUSCEPTIBLE] + infected, 1e-9), infected, float(force)

    def expected(self, log_beta: float, log_k: float, nudged: int | None = None) -> Array:
        people, infected, _ = self.run(log_beta, log_k, nudged)
        return self.groups @ (infected / people)

    def __call__(self, log_beta: float, log_k: float) -> float:
        if self.loss.binomial:
            return self.loss(self.expected(log_beta, log_k))
        return self.squares(log_beta, log_k)

    def squares(self, log_beta: float, log_k: float) -> float:
        """The sum of squared errors in the numbers infected, as González-Parra et al. take it."""
        people, infected, _ = self.run(log_beta, log_k, None)
        part_of_group = self.groups * np.diff(survey_loss.band_ends(self.last), axis=0).T
        part_of_group /= np.maximum(part_of_group.sum(axis=0), [10] * 5 + [1e-9])
        counted = (
            self.last["population"].to_numpy()
            if "population" in self.last
            else part_of_group @ people
        )
        return float(((part_of_group @ infected - counted * self.loss.observed) ** 2).sum())

    def best_beta(self, log_k: float) -> float:
        # The loss is flat where beta is negligible, so search where it is not.
        grid = np.log(np.geomspace(1e-5, 10, 7))
        near = grid[np.argmin([self(each, log_k) for each in grid])]
        bounds = _BETA[0] if near == grid[0] else near - 2.4, min(near + 2.4, _BETA[1])
        search = minimize_scalar(lambda b: self(b, log_k), bounds=bounds, options={"xatol": 1e-4})
        return float(survey_loss.minimum(search, "beta"))

    def inflation(self, log_beta: float, log_k: float, widening: float = 1.0) -> float:
        """Return the variance's factor for the first survey's error, and misfit to `widening`."""
        if self.first_tested is None:
            return 1.0
        log_beta = max(log_beta, math.log(1e-4))
        base = self.expected(log_beta, log_k)
        slope = self.expected(log_beta + 0.01, log_k) - base
        nudges = np.array([self.expected(log_beta, log_k, i) - base for i in range(6)]) / 1e-3
        errors = np.sqrt(self.first_prevalence * (1 - self.first_prevalence) / self.first_tested)
        carried = errors[:, None] * nudges
        widening = min(widening, self.loss.misfit(base, self.groups, carried)[1])
        return widening * self.loss.inflation(base, slope, carried)


def fit_pair(
    scenario: Scenario, survey: pd.DataFrame, widening: float
) -> tuple[Scenario, dict[str, tuple[float, ...]], Array, float, list[Notice]]:
    """Return the fitted scenario, the estimates, prevalence by group, the RMS error and notes."""
    pair = _Pair(scenario, survey)
    unit = max(pair(*np.log(_STARTS[0])), 1e-9)
    searches = [
        minimize(
            lambda x: pair(*x) / unit,
            np.log(start),
            method="Nelder-Mead",
            bounds=[_BETA, _K],
            options={"xatol": 1e-2, "fatol": 1e-7, "maxfev": 2000},
        )
        for start in _STARTS
    ]
    ends = [survey_loss.minimum(search, "beta and k") for search in searches]
    log_k = float(min(ends, key=lambda end: pair(*end))[1])
    log_beta = pair.best_beta(log_k)
    allowed = pair.loss.allowed(pair(log_beta, log_k), pair.inflation(log_beta, log_k, widening))

    # The 95% region, as slices across it at values of k. Each interval is its shadow.
    ks = survey_loss.interval(lambda k: pair(pair.best_beta(k), k), log_k, allowed, _K, 0.02)
    edge = [
        (beta, k)
        for k in (log_k, *np.linspace(*ks, 7))
        for beta in survey_loss.interval(
            functools.partial(pair, log_k=k), pair.best_beta(k), allowed, _BETA
        )
    ]
    betas = min(beta for beta, _ in edge), max(beta for beta, _ in edge)
    forces = [pair.run(beta, k, None)[2] for beta, k in edge]
    people, infected, force = pair.run(log_beta, log_k, None)
    none = log_beta < _BETA[0] + 1  # the search ran down to its limit
    estimates: dict[str, tuple[float, ...]] = {
        "force_of_infection": (
            0.0 if none else force,
            0.0 if betas[0] == _BETA[0] else min(*forces, force),
            max(*forces, force),
        ),
        "beta": (0.0 if none else math.exp(log_beta), *_opened(betas, _BETA)),
        "k": (math.exp(log_k), *_opened(ks, _K)),
    }
    notes = [
        assumption(
            "infected-bugs-at-first",
            f"{INFECTED_BUGS:.0%} of bugs infected at first",
            f"The run starts from the first survey, with {INFECTED_BUGS:.0%} of bugs infected "
            "(assumed).",
        )
    ]
    if ks[1] - ks[0] > math.log(100):
        text = (
            "The surveys cannot tell beta from k: many pairs fit about as well. They identify only "
            "the mean force of infection between them."
        )
        notes.append(warning("beta-or-k", text))
    if betas[0] == _BETA[0]:
        notes.append(
            warning("no-transmission", "They are also consistent with no transmission at all.")
        )
    fitted = chagas.scenario(
        pair.scenario, parameters={name: estimates[name][0] for name in ("beta", "k")}
    )
    error = math.sqrt(pair.squares(log_beta, log_k) / len(pair.last))
    return fitted, estimates, infected / people, error, notes


def _opened(logs: tuple[float, float], bounds: tuple[float, float]) -> tuple[float, float]:
    """An interval that reaches the edge of the search is open on that side."""
    low, high = logs
    return 0.0 if low <= bounds[0] else math.exp(low), math.inf if high >= bounds[1] else math.exp(
        high
    )


def _by_group(scenario: Scenario, survey: pd.DataFrame) -> tuple[Array, Array, Array | None]:
    """Return the people, the prevalence and the number tested in each of the model's groups."""
    groups = survey_loss.overlap(survey)
    state = start_state(scenario)
    people = state[_SUSCEPTIBLE] + state[_INFECTED]
    if "population" in survey:
        people = survey["population"].to_numpy() @ groups
    weights = next(
        (survey[name].to_numpy() for name in ("tested", "population") if name in survey),
        np.ones(len(survey)),
    )
    prevalence = (weights * survey["prevalence"].to_numpy()) @ groups / (weights @ groups)
    return people, prevalence, weights @ groups if "tested" in survey else None
