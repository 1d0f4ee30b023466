"""What a reader must know of how programmes were valued."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import pandas as pd

from chagas import Scenario
from chagas.notices import Notice, assumption, method, placed, warning
from chagas.wording import listed
from compare.programmes.outcomes import OUTCOMES
from deterministic import analysis

_SETTLED = 0.95
# With so many gaps of exponential size among zeros, Student's 95% interval covers 92% of the time.
_ENOUGH_GAPS = 30
_APPRECIABLE = 0.01  # of the largest gap
_BY_WEIGHT = ("infections", "dalys", "case_years", "cost", "deaths")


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
    counted = valuation.years_lost.keys() - valuation.mortality.keys()
    if counted and valuation.mortality:
        yield (
            warning(
                "deaths-twice",
                f"Deaths are valued both as counted in {min(counted)}, and by the mortality of "
                f"{min(valuation.mortality)}. If those are the same deaths, they count twice.",
            )
        )
    if "dalys_averted" in table and not valuation.weights:
        yield assumption(
            "no-disability-valued",
            "DALYs without disability",
            "No disability is valued, so the DALYs hold only years of life lost.",
        )
    for name, arm in arms.items() if "extra_cost" in table else ():
        if arm.valuation.removal is None and any(event.remove for event in arm.schedule):
            yield warning(
                "free-removal",
                f"In {name}, the events that remove cost nothing: price them with removal.",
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


def _unsettled(table: pd.DataFrame) -> Iterator[Notice]:
    shares = table["dominated_share"]
    doubtful = table[shares.where(table["dominated"], 1 - shares) < _SETTLED]
    if len(doubtful):
        each = [f"{row.scenario} ({row.dominated_share:.0%})" for row in doubtful.itertuples()]
        names = list(doubtful["scenario"])
        which = f"which of {listed(names)} are" if names[1:] else f"whether {names[0]} is"
        yield warning("dominance-unsettled", f"Too few runs to settle {which} dominated.")
        yield method(
            "dominated-shares",
            f"The share of resamples of the runs in which each is dominated: {listed(each)}.",
        )


def of_rare_gaps(runs: Mapping[str, pd.DataFrame], table: pd.DataFrame) -> Iterator[Notice]:
    """Warn of intervals that rest on a few pairs. `runs` are of programmes that can act."""
    rare = defaultdict[str, list[str]](list)
    for name, pairs in runs.items():
        for total in _BY_WEIGHT:
            column, label = OUTCOMES[total].change, OUTCOMES[total].noun
            if column not in pairs or len(pairs) < 2 or (gaps := pairs[column].abs()).isna().any():
                continue
            differing = int((gaps > _APPRECIABLE * gaps.max()).sum())
            could_differ = differing or (total != "cost" and table[total].any())
            if could_differ and differing < min(_ENOUGH_GAPS, len(pairs) / 2):
                rare[name].append(total)
                yield method(
                    "rare-gaps-in-full",
                    f"In {name}, only {differing:,} of {len(pairs):,} pairs differ appreciably in "
                    f"{label}. With under {_ENOUGH_GAPS}, that interval may be too narrow.",
                )
    # Deaths count in the answer only through the DALYs.
    if named := [name for name, totals in rare.items() if totals != ["deaths"]]:
        yield warning(
            "rare-gaps",
            f"Too few pairs differ to trust every interval of {listed(named)}: use more runs.",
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
