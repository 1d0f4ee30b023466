"""Which parameters matter to an output, over the whole of their ranges."""

import dataclasses
import hashlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

import deterministic
from abm.ensembles import HOUSEHOLD_THEORY_SECONDS, Batch, ParameterSets, Running, Trial
from chagas import InputError, Scenario, round_off
from chagas.errors import uncounted, unknown
from chagas.estimates import Estimate, with_interval
from chagas.language import parameter_symbol
from chagas.lazy import defer_imports
from chagas.notices import Notice, assumption, finding, method, warning
from chagas.results import labels
from chagas.scenarios import Range, Uncertain, seeded, whole
from chagas.wording import counted
from compare.uncertainty import indices
from compare.uncertainty.sensitivity_result import THRESHOLDS, Sensitivity
from deterministic import analysis, households, invasion, waits
from deterministic.numerics import Array

if TYPE_CHECKING:
    import scipy.stats as stats
defer_imports(__name__)

_COLUMNS = [*with_interval("prcc"), *with_interval("first"), *with_interval("total")]
_NONE = Estimate(math.nan, math.nan, math.nan)
_ASSUMED_REACH = 0.25
_USUAL_SETS = 8000
_FEWEST_ROWS = 16
_WIDE = 0.3  # an interval of an index that says little


@dataclass(frozen=True)
class _Outputs:
    names: tuple[str, ...]
    runs: int

    @property
    def theory_seconds(self) -> float:
        return HOUSEHOLD_THEORY_SECONDS * ("r_star" in self.names)

    def __call__(self, trial: Trial) -> Batch:
        case, found = trial.scenario, dict[str, float]()
        if self.runs:
            [values] = trial.observe([case.duration], lambda run: run.values())
            found |= zip(case.model.variables, values, strict=True)
        found |= {name: _threshold(case, name) for name in self.names if name not in found}
        return {"outputs": np.array([[found[name] for name in self.names]])}


def _threshold(scenario: Scenario, name: str) -> float:
    why_none = invasion.why_no_r0 if name == "r0" else households.why_no_r_star
    if reason := why_none(scenario):
        raise InputError(
            f"There is no {THRESHOLDS[name]}: {reason}. --of may also name a variable."
        )
    value = (deterministic.r0 if name == "r0" else deterministic.r_star)(scenario)
    if value is None or math.isinf(value):
        raise InputError(f"{THRESHOLDS[name]} is infinite: ask about a variable instead.")
    return value


def sensitivity(
    scenario: Scenario,
    *,
    of: str | Sequence[str] | None = None,
    samples: int | None = None,
    **running: Unpack[Running],
) -> Sensitivity:
    """Find each parameter's share of the variance in `r0`, `r_star` or a variable at the end.

    Args:
        scenario: The model and its settings. Its uncertain ranges are used, or else the model's.
        of: One output or several: "r0", "r_star", or the name of a variable. By default it is
            R0 or, where fixed or gamma waits withhold that, the infected people.
        samples: The rows of the Sobol' design, which are raised to a power of two. With d ranges it
            takes `samples` × (d + 3) parameter sets, of one run each.
        **running: How to run the replicates, as `help(abm.Running)` describes.
    """
    scenario, notes = _with_ranges(seeded(scenario))
    of = _usual_outputs(scenario) if of is None else of
    uncertain, names = scenario.uncertain, tuple(dict.fromkeys([of] if isinstance(of, str) else of))
    measure = _Outputs(names, runs=int(any(name in scenario.model.variables for name in names)))
    sets = ParameterSets(scenario, measure, running)
    _check_outputs(scenario, names, sets.left_out)
    factors = len(uncertain.factors)
    matrices = factors + 2 + measure.runs  # theory has no noise to measure
    rows = _rows(samples, factors, notes)
    pairs = stats.qmc.Sobol(2 * factors, rng=scenario.seed).random(rows)

    def values_of(number: int) -> dict[str, float]:
        point = indices.design_row(pairs[number // matrices], number % matrices)
        return {name: float(each[0]) for name, each in uncertain.at(point[None]).items()}

    # A longer sample begins with the same points, and so goes on from a shorter one.
    results = sets.run(values_of, rows * matrices, hashlib.sha256(pairs[:4].tobytes()).hexdigest())
    sets.refuse_if_all_failed()
    outputs = results.floats("outputs", len(names)).reshape(rows, matrices, len(names))
    outputs = outputs if measure.runs else np.concatenate([outputs, outputs[:, :1]], axis=1)
    for place, name in enumerate(names):
        if name not in scenario.model.variables:  # those are whole numbers
            known = ~np.isnan(outputs[..., place])
            outputs[known, place] = round_off.merged(outputs[known, place])
    ends = np.vstack([outputs[:, 0], outputs[:, 1]])  # of the independent sets
    ran = ~np.isnan(ends).any(axis=1)
    if ran.sum() < _FEWEST_ROWS:
        raise InputError(f"Too few samples are left: narrow the ranges. {sets.notes[0]}")
    if np.isnan(outputs).any():
        text = (
            "No Sobol' indices are given, since some sets failed: among the others, the parameters "
            "are not independent over their ranges. Narrow the ranges until none fails."
        )
        notes.append(warning("samples-left-out", text))
    inputs, ends = pd.DataFrame(uncertain.at(np.vstack(np.hsplit(pairs, 2))[ran])), ends[ran]
    table, shares = [], []
    for place, name in enumerate(names):
        found = _indices(uncertain, inputs, ends[:, place], outputs[..., place])
        table += [(name, *row) for row in found[0]]
        sd = (ends[:, place] - ends[0, place]).std(ddof=1)  # exactly 0 if they are equal
        shares.append((name, ends[:, place].mean(), sd, *found[1]))
    rest = [*with_interval("noise"), *with_interval("interaction")]
    result = Sensitivity(
        scenario=scenario,
        samples=rows,
        table=pd.DataFrame(table, columns=["output", "parameter", *_COLUMNS]),
        shares=pd.DataFrame(shares, columns=["output", "mean", "sd", *rest]),
        sample=inputs.add_suffix("_drawn").assign(**dict(zip(names, ends.T, strict=True))),
        notes=notes,
    )
    notes += [*_blanks(result, inputs), *_limits(result), *sets.notes]
    notes += analysis.r0_notes(scenario) if "r0" in names else []
    notes += analysis.assumptions(scenario, for_ever=not THRESHOLDS.keys().isdisjoint(names))
    return result


def _usual_outputs(scenario: Scenario) -> list[str]:
    if not waits.why_withheld(scenario, r0=True):
        return ["r0"]
    return ["infected"] if "infected" in scenario.model.outputs else labels.followed(scenario.model)


def _check_outputs(scenario: Scenario, names: Sequence[str], left_out: Sequence[str]) -> None:
    if not names:
        raise InputError("There is no output to study: name one, as in --of r0.")
    for name in names:
        if name not in (known := [*THRESHOLDS, *scenario.model.variables]):
            raise unknown("output", name, known)
        if name in left_out:
            raise uncounted(name)
        if name not in scenario.model.variables:
            _threshold(scenario, name)  # refuses at once one that the model does not have


def _rows(samples: int | None, factors: int, notes: list[Notice]) -> int:
    if samples is None:
        return int(np.clip(2 ** int(math.log2(_USUAL_SETS / (factors + 3))), 64, 1024))
    rows = 1 << (whole(samples, "samples", _FEWEST_ROWS, 2**20) - 1).bit_length()
    if rows != samples:
        notes.append(
            method(
                "samples-raised",
                f"samples was raised to {rows:,}, since Sobol' points need a power of two.",
            )
        )
    return rows


def _with_ranges(scenario: Scenario) -> tuple[Scenario, list[Notice]]:
    """Give a scenario without uncertain parameters the published ranges, and assumed ones."""
    if scenario.uncertain:
        return scenario, []
    model, defaults, ranges = scenario.model, scenario.default_parameters, dict[str, Range]()
    formulas = [formula for rule in scenario.network.rules for formula in rule.formulas]
    read = {symbol for formula in formulas for symbol in formula.free_symbols}
    published, assumed = [], []
    for name, parameter in model.parameters.items():
        value = scenario.parameters[name]
        is_read = parameter_symbol(name) in read
        if parameter.shapes_layout or scenario.follows_others(name) or not is_read:
            continue
        if name in model.ranges and value == defaults[name]:
            ranges[name] = Range(*model.ranges[name])
            published.append(name)
        elif value:
            ends = value + abs(value) * _ASSUMED_REACH * np.array([-1, 1])
            ranges[name] = Range(*ends.clip(parameter.low, parameter.high).tolist())
            assumed.append(name)
    if not ranges:
        raise InputError("No parameter has a range: give some under [uncertain].")
    notes: list[Notice] = []
    if published:
        notes.append(
            method(
                "published-ranges", f"The ranges of {', '.join(published)} are the published ones."
            )
        )
    if assumed:
        text = (
            f"Assumed ranges, of {_ASSUMED_REACH:.0%} to either side: {', '.join(assumed)}. A "
            "parameter's rank depends on its range, so give your own under [uncertain]."
        )
        name = f"a range of ±{_ASSUMED_REACH:.0%} for {counted(len(assumed), 'parameter')}"
        notes.append(assumption("assumed-ranges", name, text))
    return dataclasses.replace(scenario, uncertain=Uncertain(ranges)), notes


def _indices(
    uncertain: Uncertain, inputs: pd.DataFrame, ends: Array, outputs: Array
) -> tuple[list[tuple[Any, ...]], tuple[float, ...]]:
    """Return a row for each parameter, and the shares of noise and of interaction."""
    if not np.ptp(ends):
        return [(name, *_NONE * 3) for name in uncertain.names], _NONE * 2
    blank = [_NONE] * len(uncertain.factors)
    shares = indices.VarianceShares(blank, blank, _NONE, _NONE)
    if not np.isnan(outputs).any():
        shares = indices.variance_shares(outputs).possible()
    ranked = indices.partial_rank_correlations(inputs.to_numpy(), ends)
    prcc, rows = dict(zip(uncertain.names, ranked, strict=True)), []
    for group, first, total in zip(uncertain.factors, shares.first, shares.total, strict=True):
        if len(group) > 1:  # draws that go together share their Sobol' indices
            rows += [(name, *prcc[name], *_NONE, *_NONE) for name in group]
        name = " + ".join(group)
        rows.append((name, *prcc.get(name, _NONE), *first, *total))
    return rows, (*shares.noise, *shares.interaction)


def _blanks(result: Sensitivity, inputs: pd.DataFrame) -> Iterator[Notice]:
    """Give the reason for each figure that is undefined."""
    tied = list(itertools.compress(inputs, indices.in_step(inputs.to_numpy())))
    for share in result.shares.itertuples():
        rows = result.table[(result.table["output"] == share.output) & result.table["prcc"].isna()]
        blank = [name for name in rows["parameter"] if name in inputs and name not in tied]
        if not share.sd:
            yield method(
                "constant-output",
                f"The indices of {share.output} are blank, since it does not vary.",
            )
        elif blank:
            yield finding(
                "prcc-decided",
                f"The PRCC with {share.output} is blank for {', '.join(blank)}: the other "
                "parameters decide its ranks, so that nothing is left to correlate.",
            )
    if tied and result.shares["sd"].any():
        yield finding(
            "prcc-in-step",
            f"The PRCC is blank for {', '.join(tied)}: each is constant, or its draws rise and "
            "fall in step with others, so that its own effect cannot be told.",
        )


def _limits(result: Sensitivity) -> Iterator[Notice]:
    table = result.table
    if (widest := (table["total_high"] - table["total_low"]).max()) > _WIDE:
        yield warning(
            "wide-indices",
            f"Some intervals are {widest:.2g} wide. Four times the samples would halve that.",
        )
    if any(len(group) > 1 for group in result.scenario.uncertain.factors):
        yield finding(
            "joint-draws",
            "Parameters from a table of draws vary together, so they share one Sobol' index.",
        )
    if result.scenario.has_households and "r0" in set(table["output"]):
        yield finding(
            "r-star-unstudied",
            "With households the threshold is R*, which --of r_star studies, at seconds a set.",
        )
