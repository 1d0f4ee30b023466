"""The posterior of the uncertain parameters, given targets, from the stochastic model itself."""

import dataclasses
import hashlib
import math
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import chagas
from abm.ensembles import ParameterSets, Running
from chagas import InputError, Scenario, limits, notices, round_off
from chagas.errors import uncounted
from chagas.notices import finding
from chagas.scenarios import PEOPLE, Target, seeded, whole, with_set
from chagas.wording import listed
from compare.uncertainty import calibration_notes, observing
from compare.uncertainty.calibration_result import Calibration
from compare.uncertainty.emulation import MOST_SAMPLES, Emulator, emulated_sample
from compare.uncertainty.importance import WeightedSample, posterior_sample
from deterministic import analysis
from deterministic.numerics import Array

_SAMPLES = 300
_RUNS_A_SAMPLE = (15, 200)  # the fewest and the most that are allowed by default
_USUAL_SECONDS = 1000  # on one core, by the rough estimate
_LEAST_EFFECTIVE = 50
_OUT_OF_REACH = 0.025  # no one run would put the observation within its own 95% interval


def calibrate(
    scenario: Scenario,
    *,
    samples: int | None = None,
    runs: int | None = None,
    emulate: bool = False,
    **running: Unpack[Running],
) -> Calibration:
    """Draw from the posterior of the uncertain parameters, given the scenario's targets.

    A target that the prior's draws were themselves fitted to is not counted again. A posterior
    that the runs do not support is withheld, and the result is then not `usable`.

    Args:
        scenario: The model, with its priors under `uncertain` and its data under `targets`.
        samples: The number of draws, by default 300. It simulates until the effective sample size
            is as large.
        runs: About the most runs to make. The default depends on how long a run takes.
        emulate: Whether to approximate the runs by an emulator, which needs far fewer of them
            where there are many parameters.
        **running: How to run the replicates, as `help(abm.Running)` describes.
    """
    prior = seeded(scenario)
    _check(prior, emulate=emulate)
    uncertain, seed = prior.uncertain, prior.seed or 0
    samples = whole(
        _SAMPLES if samples is None else samples,
        "samples",
        10,
        MOST_SAMPLES if emulate else limits.DRAWN_VALUES // len(uncertain.names),
    )
    counted = _already_counted(prior)
    simulator = _Simulator(prior, samples, runs, running, counted)
    sample, emulator = _sampled(prior, simulator, samples, emulate=emulate)
    limit_reached = simulator.most_runs if simulator.sets.tried >= simulator.most_runs else None
    is_enough = sample.effective_size >= min(_LEAST_EFFECTIVE, samples)
    usable = sample.found and (is_enough or not simulator.fits_any)
    notes = list(calibration_notes.of_prior(prior, counted))
    if simulator.fits_any:
        notes += calibration_notes.of_sample(sample, samples, limit_reached, usable=usable)
    if not (usable or emulate or uncertain.draws):
        notes.append(
            finding("try-emulating", "With many parameters, --emulate needs far fewer runs.")
        )

    points = sample.resampled(samples, np.random.default_rng([seed, 2]))
    fresh = simulator.values(points, first=limits.PARAMETER_SETS)
    table = _predictions(prior, fresh, simulator.best_chances)
    if emulator and usable:
        emulated, _ = emulator.runs_at(points)
        notes += calibration_notes.of_emulator(prior.targets, table, emulated, fresh)
        usable = all(each.code != calibration_notes.BIASED for each in notes)
    posterior = pd.DataFrame(uncertain.at(points))
    parameters, calibrated = _parameters(prior, sample, posterior), None
    if usable:
        fitted = {target.digest for target in prior.targets if target.fit}
        posterior.attrs["fitted_to"] = sorted(counted | fitted)  # read by a scenario that takes it
        middle = posterior.iloc[most_central(points)]
        calibrated = chagas.scenario(prior, parameters=middle.to_dict(), uncertain=posterior)
        notes += calibration_notes.of_targets(table)
        notes += calibration_notes.of_parameters(prior, parameters, posterior)
    else:
        posterior, parameters = posterior[:0], parameters[:0]
        table = table.assign(median=math.nan, low=math.nan, high=math.nan, met=None)
        notes += calibration_notes.of_targets(table[table["fitted"] & ~table["reachable"]])
    notes += [*observing.age_notes(prior), *simulator.sets.notes, *analysis.assumptions(prior)]
    return Calibration(
        prior=prior,
        scenario=calibrated,
        posterior=posterior,
        parameters=parameters,
        targets=table,
        samples=samples,
        effective_size=sample.effective_size,
        runs=simulator.sets.tried,
        most_runs=simulator.most_runs,
        usable=usable,
        notes=notices.once(notes),
        emulated=emulate,
    )


def _already_counted(prior: Scenario) -> frozenset[str]:
    """Return the digests of the targets that the prior's draws are a posterior of."""
    model, uncertain = prior.model, prior.uncertain
    is_the_models = any(
        uncertain.draws.get(n) == tuple(each) for n, each in model.posterior.items()
    )
    if not (is_the_models and model.calibration):
        return uncertain.fitted_to
    targets = chagas.scenario(model.calibration, model=model).targets
    return uncertain.fitted_to | {target.digest for target in targets if target.fit}


def _sampled(
    prior: Scenario, simulator: "_Simulator", samples: int, *, emulate: bool
) -> tuple[WeightedSample, Emulator | None]:
    dimensions, most = len(prior.uncertain.factors), simulator.most_runs
    rng, emulator = np.random.default_rng([prior.seed or 0, 1]), None
    if not simulator.fits_any and dimensions == 1:
        # Each row once: to sample them would only add noise.
        rows = len(next(iter(prior.uncertain.draws.values())))
        sample = WeightedSample(
            (np.arange(rows)[:, None] + 0.5) / rows, np.full(rows, 1 / rows), True
        )
    elif emulate:
        wanted = max(samples, 2 * _LEAST_EFFECTIVE)  # its last estimate may come out a little lower
        sample, emulator = emulated_sample(
            simulator, prior.targets, dimensions, wanted=wanted, most_runs=most, rng=rng
        )
    else:
        sample = posterior_sample(
            simulator.log_likelihoods, dimensions, wanted=samples, most_runs=most, rng=rng
        )
    if not sample.effective_size:
        raise InputError(
            "Too few runs gave a value for every target, since some share was of nobody or the set "
            "was refused: use a larger size, wider age bands, or narrower priors."
        )
    return sample, emulator


def most_central(points: Array) -> int:
    """Return the draw nearest the medians, which together may lie off a ridge, or be refused.

    The distance is Mahalanobis's, since a step across a ridge changes the runs the most.
    """
    gaps = points - np.median(points, axis=0)
    precision = np.linalg.pinv(np.atleast_2d(np.cov(points.T)))
    return int((gaps @ precision * gaps).sum(axis=1).argmin())


def _check(scenario: Scenario, *, emulate: bool) -> None:
    if emulate and scenario.uncertain.draws:
        raise InputError(
            "An emulator needs a range for each prior, and not a table of draws: give ranges, or "
            "do not emulate."
        )
    if not scenario.uncertain:
        raise InputError(
            "Nothing is uncertain, so there is nothing to calibrate: give ranges under "
            "[uncertain], as in a0 = { low = 1e-4, high = 4e-4 }."
        )
    if not any(target.fit for target in scenario.targets):
        raise InputError("There is no target to fit: add one under [[targets]].")
    for number, target in enumerate(scenario.targets, start=1):
        if not round_off.at_most(target.at, scenario.duration):
            raise InputError(f"Target {number} falls after the end: lengthen duration.")
        # To take a compartment as a share of people is to say that it holds people.
        doubtful = [name for name in scenario.model.maybe_not_people if name not in target.variable]
        if doubtful and PEOPLE in target.variable + target.of:
            raise InputError(
                f'Target {number} counts "people", and {listed(doubtful)} might not be people: '
                "list the living residents under humans."
            )


class _Simulator:
    """Runs points of the unit cube, as far as the last target. Those `counted` weigh nothing."""

    def __init__(
        self,
        prior: Scenario,
        samples: int,
        runs: int | None,
        running: Running,
        counted: frozenset[str],
    ) -> None:
        self._fitted = [target.fit and target.digest not in counted for target in prior.targets]
        self.fits_any = any(self._fitted)
        self._prior, self._tell = prior, running.get("progress") or (lambda *_: None)
        last = max(target.at for target in prior.targets) or min(prior.every, prior.duration)
        brief = dataclasses.replace(prior, duration=last)
        fewest, most = (samples * each for each in _RUNS_A_SAMPLE)
        self.sets = ParameterSets(brief, observing.Observer(prior.targets), running, fewest)
        for target in prior.targets:
            if lost := set(self.sets.left_out).intersection(target.variable + target.of):
                raise uncounted(min(lost))
        affordable = float(f"{_USUAL_SECONDS / self.sets.runner.seconds:.1g}")
        usual = int(np.clip(affordable, fewest, most))
        self.most_runs = whole(
            usual if runs is None else runs, "runs", 1, limits.PARAMETER_SETS // 2
        )
        # By target: the chance of so extreme an observation, in the run that makes it likeliest.
        self.best_chances = np.zeros(len(prior.targets))

    def values(self, points: Array, first: int) -> Array:
        table, before = self._prior.uncertain.at(points), self.sets.tried
        label = hashlib.sha256(np.array(list(table.values())).tobytes()).hexdigest()
        results = self.sets.run(
            lambda row: {name: float(column[row]) for name, column in table.items()},
            len(points),
            label,
            first=first,
            progress=lambda done, _: self._tell(
                min(before + done, self.most_runs - 1), self.most_runs
            ),
        )
        self.sets.refuse_if_all_failed()
        values = results.floats("values", len(self._prior.targets))
        for place, target in enumerate(self._prior.targets):
            chances = np.minimum(*observing.tail_chances(target, values[:, place]))
            self.best_chances[place] = np.nanmax([self.best_chances[place], *chances])
        return values

    def allows(self, points: Array) -> NDArray[np.bool_]:
        def is_allowed(values: Mapping[Any, float]) -> bool:
            try:
                with_set(self._prior, values)
            except InputError:
                return False
            return True

        sets = pd.DataFrame(self._prior.uncertain.at(points)).to_dict("records")
        return np.array(list(map(is_allowed, sets)), dtype=bool)

    def log_likelihoods(self, points: Array, first: int) -> tuple[Array, Array]:
        targets, values = self._prior.targets, self.values(points, first)
        exact, soft = (observing.log_likelihoods(targets, values, soft=s) for s in (False, True))
        return exact[:, self._fitted].sum(axis=1), soft[:, self._fitted].sum(axis=1)


def _parameters(prior: Scenario, sample: WeightedSample, posterior: pd.DataFrame) -> pd.DataFrame:
    """`width` is the posterior's sd over the prior's, both taken of the prior's quantiles."""
    rows = []
    for axis, group in enumerate(prior.uncertain.factors):
        for name in group:
            quantiles = sample.points[:, axis]
            if (column := prior.uncertain.draws.get(name)) is not None:
                values = prior.uncertain.at(sample.points)[name]
                quantiles = np.searchsorted(np.sort(column), values) / len(column)
            variance = sample.weights @ (quantiles - sample.weights @ quantiles) ** 2
            edges = (sample.weights @ each for each in (quantiles < 0.05, quantiles > 0.95))
            ends = posterior[name].quantile([0.5, 0.025, 0.975])
            rows.append((name, *ends, math.sqrt(12 * variance), *edges))
    return pd.DataFrame(
        rows, columns=["parameter", "median", "low", "high", "width", "at_low", "at_high"]
    )


def _predictions(prior: Scenario, fresh: Array, best_chances: Array) -> pd.DataFrame:
    def row(target: Target, column: Array, best: float) -> tuple[Any, ...]:
        values, ends, met = column[~np.isnan(column)], [math.nan] * 3, False
        if len(values):
            ends = [observing.predicted(target, values, chance) for chance in (0.5, 0.025, 0.975)]
            met = ends[1] <= target.observed <= ends[2]
            is_share = (target.of or target.ages) and max(target.observed, values.max()) <= 1
            most = 1 if is_share else math.inf  # a normal error has no bounds of its own
            ends = np.clip(ends, 0, most).tolist()
        label, reachable = target.label(prior.model.time_unit), met or best > _OUT_OF_REACH
        return label, target.observed, *ends, target.fit, bool(met), bool(reachable)

    columns = ["target", "observed", "median", "low", "high", "fitted", "met", "reachable"]
    return pd.DataFrame(map(row, prior.targets, fresh.T, best_chances), columns=columns)
