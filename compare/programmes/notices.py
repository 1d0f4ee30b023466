"""What a reader must know of how programmes were valued."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from chagas import Scenario
from chagas.estimates import Estimate
from chagas.notices import Notice, assumption, method, placed, warning
from chagas.scenarios import phrases
from chagas.wording import listed
from compare.programmes import intervals
from compare.programmes.outcomes import OUTCOMES
from deterministic import analysis

_SETTLED = 0.95


def of_valuation(arms: Mapping[str, Scenario], table: pd.DataFrame) -> Iterator[Notice]:
    valuation = arms["baseline"].valuation
    labels = {"dalys_averted": "DALYs", "extra_cost": "costs"}
    if valued := " and ".join(label for key, label in labels.items() if key in table):
        rate = f"{100 * (valuation.discount or 0):g}%"
        yield assumption(
            "discounting",
            f"{rate} yearly discounting",
            f"The {valued} are discounted at {rate} a year.",
        )
        yield assumption(
            "horizon",
            "no benefits after the end",
            "What comes after the end is left out, such as the later illness of those still "
            "infected, so prevention is undervalued.",
        )
    if "dalys_averted" in table and not valuation.years_lost:
        yield assumption(
            "no-deaths-valued",
            "DALYs without deaths",
            "No deaths are valued, so the DALYs hold only years lived with disability.",
        )
    if "dalys_averted" in table and not valuation.weights:
        yield assumption(
            "no-disability-valued",
            "DALYs without disability",
            "No disability is valued, so the DALYs hold only years of life lost.",
        )
    if "cost_per_daly" in table:
        programmes = table[1:]
        if blank := ", ".join(programmes["scenario"][programmes["cost_per_daly"].isna()]):
            yield method(
                "no-cost-per-daly",
                f"The cost per DALY is blank where none is averted on average: {blank}.",
            )
    if "dominated_share" in table:
        yield from _unsettled(table)


def of_free_removal(arms: Mapping[str, Scenario]) -> Iterator[Notice]:
    """Name a scenario whose cost would lack that of removals in which the scenarios differ."""
    unpriced = {
        name: [
            phrases.event_in_words(arm, event)
            for event in arm.events
            if event.remove and event.repeats(arm.duration) and arm.valuation.removal is None
            if event.add.keys().isdisjoint(arm.valuation.costs)
        ]
        for name, arm in arms.items()
    }
    if any(events != unpriced["baseline"] for events in unpriced.values()):
        yield warning(
            "free-removal",
            f"No costs are given, since the events that remove have no price in "
            f"{listed(filter(unpriced.get, arms))}: give the valuation a removal, 0 if it is free.",
        )


def unsettled(table: pd.DataFrame) -> pd.Series:
    """Mark the scenarios of which the runs do not settle whether they are dominated."""
    shares = table["dominated_share"]
    is_in_doubt = shares.where(table["dominated"], 1 - shares) < _SETTLED
    # With few runs, resamples are too sure. Against the baseline, the gaps' intervals can tell.
    gain_is_open, cost_is_open = (
        (table[f"{each}_low"] < 0) & (table[f"{each}_high"] > 0)
        for each in ("dalys_averted", "extra_cost")
    )
    is_open, betters = gain_is_open | cost_is_open, table["dominated_by"]
    is_in_doubt |= is_open & (betters == "baseline")
    is_in_doubt[0] |= betters[0] in set(table["scenario"][is_open])
    for name in table["scenario"][gain_is_open & ~table["dominated"]]:
        is_dearer = (table["scenario"] == name) & (table["extra_cost_high"] > 0)
        is_in_doubt |= is_dearer | betters.str.contains(name, regex=False)
    return is_in_doubt | (table["dalys_averted_low"].isna() & table["dominated"])


def _unsettled(table: pd.DataFrame) -> Iterator[Notice]:
    if len(doubtful := table[unsettled(table)]):
        names = list(doubtful["scenario"])
        which = f"which of {listed(names)} are" if names[1:] else f"whether {names[0]} is"
        yield warning("dominance-unsettled", f"Too few runs to settle {which} dominated.")
    if len(doubtful := doubtful.dropna(subset="dalys_averted_low")):
        each = [f"{row.scenario} ({row.dominated_share:.0%})" for row in doubtful.itertuples()]
        yield method(
            "dominated-shares",
            f"The share of resamples of the runs in which each is dominated: {listed(each)}.",
        )


def of_rare_gaps(
    runs: Mapping[str, pd.DataFrame], means: Mapping[str, Mapping[str, Estimate]]
) -> Iterator[Notice]:
    """Say which of the programmes' intervals are widened, and which withheld."""
    withheld = []
    for name, pairs in runs.items():
        gaps = {
            each.noun: each.change
            for each in OUTCOMES.values()
            if each.change in pairs and pairs[each.change].count() > 1
        }
        numbers = {noun: intervals.departing(pairs[column]) for noun, column in gaps.items()}
        if few := [f"{noun} ({n})" for noun, n in numbers.items() if 0 < n < intervals.ENOUGH]:
            yield method(
                "rare-gaps-in-full",
                f"In {name}, under {intervals.ENOUGH} pairs stand apart from the median in "
                f"{listed(few)}, so the interval is widened to allow for gaps that were not seen.",
            )
        if any(math.isnan(means[name][column].low) for column in gaps.values()):
            withheld.append(name)
    if withheld:
        yield warning(
            "rare-gaps",
            f"A gap that is alike in all pairs has no interval, as with {listed(withheld)}: use "
            "more runs.",
        )


def of_programmes_alone(arms: Mapping[str, Scenario]) -> Iterator[Notice]:
    """Give the doubts and assumptions that a programme has, and the baseline has not."""
    shared = analysis.assumptions(arms["baseline"])
    is_listed = any(note.code == "assumed-values" for note in shared)
    model = arms["baseline"].model if is_listed else None
    for name, arm in arms.items():
        for note in analysis.assumptions(arm):
            # Its list of assumed values is the baseline's, less any that it sets: count it once.
            is_counted = note.code == "assumed-values" and arm.model is model
            if note not in shared:
                yield placed(f"In {name}:", method(note.code, note) if is_counted else note)


def of_draws(arms: Mapping[str, Scenario], given: Mapping[str, Scenario]) -> Iterator[Notice]:
    """`given` are the programmes as they were written."""
    uncertain = arms["baseline"].uncertain.names
    for name, scenario in given.items():
        drawn = arms[name].uncertain.names
        if fixed := [each for each in uncertain if each not in drawn]:
            yield warning(
                "fixed-in-programme",
                f"Uncertain in the baseline, but fixed otherwise in {name}: {', '.join(fixed)}.",
            )
        taken = [each for each in drawn if each not in scenario.uncertain.names]
        if defaults := [each for each in taken if each in scenario.listed]:
            yield (
                warning(
                    "takes-baseline-draws",
                    f"{name} takes the baseline's draws of {', '.join(defaults)}, since its file "
                    "only declares or repeats the default. To hold one there, add "
                    f'fixed = ["{defaults[0]}"].',
                )
            )
