"""Why an ensemble's mean may part from the ODE, in words."""

from collections.abc import Iterator

import pandas as pd

from chagas import Scenario
from chagas.notices import Notice, finding, warning
from chagas.wording import percent, significant
from deterministic import invasion
from deterministic.numerics import Array


def leaping(error: float, tolerance: float) -> Iterator[Notice]:
    """Say if the error foreseen for leaping, as a share of a peak, could sway the verdict."""
    if error > tolerance / 10:
        yield warning(
            "leap-error",
            f"Tau-leaping may shift a mean by up to {100 * error:.2g}% of its peak, which is over "
            "a tenth of the tolerance: use a shorter leap.",
        )


def causes(
    scenario: Scenario, differs: bool, tables: dict[str, pd.DataFrame], surviving: Array
) -> Iterator[Notice]:
    """Say what extinction has to do with the gap."""
    model = scenario.model
    if not model.infected_compartments:
        return
    names = model.case_compartments or model.infected_compartments
    cases: pd.DataFrame = sum(tables[name][["mean", "survivors_mean", "ode"]] for name in names)
    survivors = cases["survivors_mean"].iloc[-1]
    if surviving[-1] < surviving.max():
        has_ended = not scenario.uncertain and invasion.has_ended(scenario)
        beside = "as in the ODE" if has_ended else "which the ODE cannot do"
        note = (
            f"Infection had died out in {percent(1 - surviving[-1])} of runs by the end, {beside}."
        )
        if surviving[-1]:
            note += f" The other runs then had a mean of {significant(survivors)} infected."
        worst = int((cases["ode"] - cases["mean"]).abs().argmax())
        all_runs, left, theory = cases.iloc[worst]
        is_lost = theory > all_runs and surviving[worst] < surviving.max()
        if differs and is_lost and not scenario.network.waits:  # which may be why it was lost
            share = (left - all_runs) / (theory - all_runs) if surviving[worst] else 1.0
            part = f"about {share:.0%} of the largest gap to the ODE; the rest is in surviving runs"
            extent = "the gap" if share >= 0.9 else part
            note += f" Early extinction explains {extent}."
        yield finding("early-extinction", note)
