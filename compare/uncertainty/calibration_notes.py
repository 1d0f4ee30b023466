"""How far a calibration can be trusted, in words."""

import itertools
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from chagas import Scenario
from chagas.notices import Notice, approximation, finding, warning
from chagas.scenarios import Target
from chagas.wording import listed
from compare import statistics
from compare.uncertainty.importance import WeightedSample
from deterministic.numerics import Array

BIASED = "emulator-biased"
_TIED = 0.7  # a rank correlation
_PILED_UP = 0.25  # of the posterior, in an outer twentieth of the prior
_MOST_BIAS = 0.05  # of a predictive interval's width, or a fifth of its standard deviation


def of_prior(prior: Scenario, counted: Collection[str]) -> Iterator[Notice]:
    """`counted` has the digests of the targets that its draws are a posterior of."""
    fitted = [target for target in prior.targets if target.fit]
    old = [target.label(prior.model.time_unit) for target in fitted if target.digest in counted]
    if old:
        yield warning(
            "already-fitted",
            f"Not fitted again, since the draws hold them already: {listed(old, 4)}. To fit them "
            "anew, start from the first priors, in prior.toml. If the draws do not hold them, "
            "write fitted_to = [] above the first table.",
        )
    if counted and len(old) < len(fitted):
        yield approximation(
            "independent-targets",
            "new targets independent of the old",
            "Given the parameters, the new targets are taken to be independent of those that "
            "the draws hold. For data from one community that is an approximation: fit all "
            "together, from the first priors, to avoid it.",
        )
    if prior.uncertain.draws and not counted:
        yield warning(
            "draws-taken-as-prior",
            "The draws are taken to know nothing of these targets. If they were fitted to any, "
            "give it fit = false, or its data count twice.",
        )


def of_sample(
    sample: WeightedSample, samples: int, limit: int | None, *, usable: bool
) -> Iterator[Notice]:
    """`limit` is that of the runs, if it was reached."""
    size = sample.effective_size
    if size >= samples and usable:
        yield finding("effective-size", f"The effective sample size is {size:,.0f}.")
        return
    more = "A larger --samples goes on from here."
    if limit:
        more = f"The limit of {limit:,} runs was reached: a larger --runs goes on from here."
    if usable:
        worth = f"The {samples:,} draws have an effective sample size of about {size:,.0f}."
        yield warning("small-effective-size", f"{worth} {more}")
        return
    yield warning(
        "degenerate-posterior",
        f"No posterior is given, since too few runs come near all the targets at once. {more} It "
        "helps more to mend a target that cannot be met, or to make the runs less noisy than the "
        "data: use a larger size, or fewer and coarser targets.",
    )


def of_emulator(
    targets: Sequence[Target], table: pd.DataFrame, emulated: Array, fresh: Array
) -> Iterator[Notice]:
    """Hold emulated runs (by draw, donor and fitted target) against a real run of each draw."""
    biases = []
    for column, place in enumerate(np.flatnonzero(table["fitted"]).tolist()):
        row, tested = table.iloc[place], targets[place].tested
        width = max(row["high"] - row["low"], 1 / tested if tested else 0)
        gaps = (pd.DataFrame(emulated[..., column]).mean(axis=1) - fresh[:, place]).dropna()
        if len(gaps) > 1:
            biases.append((row["target"], statistics.mean(gaps / width)))
    note = (
        "The posterior is of emulated runs, which is an approximation. The predictions are of new "
        "real runs."
    )
    if biases:
        name, worst = max(biases, key=lambda each: abs(each[1].value))
        note += (
            f" The two differ most in {name}, by {abs(worst.value):.0%} of the width of its "
            "interval on average."
        )
    yield approximation("emulator", "an emulator of the runs", note)
    if off := [name for name, each in biases if max(each.low, -each.high) > _MOST_BIAS]:
        yield warning(
            BIASED,
            f"No posterior is given, since real runs contradict the emulator for {listed(off, 4)}, "
            "by more than chance explains. Ask for more --samples, or do not emulate.",
        )


def of_targets(table: pd.DataFrame) -> Iterator[Notice]:
    for row in table[~table["met"].astype(bool)].itertuples():
        gap = f"{row.observed:.4g} was observed, against {row.low:.4g} to {row.high:.4g}"
        if not row.fitted:
            yield warning(
                "unfitted-target-missed", f"{row.target}, which was not fitted, is missed: {gap}."
            )
        elif row.reachable:
            yield warning(
                "target-missed",
                f"{row.target} is missed: {gap}. Some runs meet it, but only by rare chance, or by "
                "missing other targets.",
            )
        else:
            yield warning(
                "target-out-of-reach",
                f"{row.target} cannot be met: no run came near the observed {row.observed:.4g}. It "
                "drags any posterior with it: widen the priors, change the model, or set "
                "fit = false.",
            )


def of_parameters(
    prior: Scenario, parameters: pd.DataFrame, posterior: pd.DataFrame
) -> Iterator[Notice]:
    correlations = posterior.corr("spearman")
    for first, second in itertools.combinations(posterior, 2):
        if abs(tie := correlations[first][second]) > _TIED:
            yield warning(
                "jointly-identified",
                f"{first} and {second} are identified jointly more than singly (rank correlation "
                f"{tie:.2f}): use whole draws, and not each one's median.",
            )
    for row in parameters[parameters["parameter"].isin(list(prior.uncertain.ranges))].itertuples():
        if max(row.at_low, row.at_high) > _PILED_UP:
            end = "low" if row.at_low > row.at_high else "high"
            yield warning(
                "piled-up",
                f"{row.parameter} piles up at the {end} end of its range, which so decides it: "
                "widen that, if such values are possible.",
            )
