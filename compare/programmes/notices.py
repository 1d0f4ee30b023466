"""What a reader must know of how programmes were valued."""

from collections.abc import Iterator, Mapping

import pandas as pd

from chagas import Scenario

_SETTLED = 0.95


def of_valuation(arms: Mapping[str, Scenario], table: pd.DataFrame) -> Iterator[str]:
    valuation = arms["baseline"].valuation
    labels = {"dalys_averted": "DALYs", "extra_cost": "costs"}
    if valued := " and ".join(label for key, label in labels.items() if key in table):
        yield (
            f"The {valued} are discounted at {100 * (valuation.discount or 0):g}% a year. What "
            "comes after the end is left out, such as the later illness of those still infected, "
            "so prevention is undervalued."
        )
    if "dalys_averted" in table and not valuation.years_lost:
        yield "No deaths are valued, so the DALYs hold only years lived with disability."
    counted = valuation.years_lost.keys() - valuation.mortality.keys()
    if counted and valuation.mortality:
        yield (
            f"Deaths are valued both as counted in {min(counted)}, and by the mortality of "
            f"{min(valuation.mortality)}. If those are the same deaths, they count twice."
        )
    if "dalys_averted" in table and not valuation.weights:
        yield "No disability is valued, so the DALYs hold only years of life lost."
    for name, arm in arms.items() if "extra_cost" in table else ():
        if arm.valuation.removal is None and any(event.remove for event in arm.schedule):
            yield f"In {name}, the events that remove cost nothing: price them with removal."
    for arm in arms.values():
        for parameters in arm.distinct_phases():
            yield from arm.valuation.doubts(parameters)
    if "cost_per_daly" in table:
        programmes = table[1:]
        if blank := ", ".join(programmes["scenario"][programmes["cost_per_daly"].isna()]):
            yield f"The cost per DALY is blank where none is averted on average: {blank}."
    for row in table.to_dict("records") if "dominated_share" in table else ():
        share = row["dominated_share"]
        if (share if row["dominated"] else 1 - share) < _SETTLED:
            yield (
                f"Whether {row['scenario']} is dominated is not settled: it is in {share:.0%} of "
                "resamples of the runs. Use more replicates."
            )


def of_draws(arms: Mapping[str, Scenario], given: Mapping[str, Scenario]) -> Iterator[str]:
    """`given` are the programmes as they were written."""
    uncertain = arms["baseline"].uncertain.names
    for name, scenario in given.items():
        drawn = arms[name].uncertain.names
        if fixed := [each for each in uncertain if each not in drawn]:
            yield f"Uncertain in the baseline, but fixed otherwise in {name}: {', '.join(fixed)}."
        taken = [each for each in drawn if each not in scenario.uncertain.names]
        if listed := [each for each in taken if each in scenario.listed]:
            yield (
                f"{name} takes the baseline's draws of {', '.join(listed)}, since its file only "
                f'declares or repeats the default. To hold one there, add fixed = ["{listed[0]}"].'
            )
