"""How the gap between the ensemble and the ODE shrinks as the population grows."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Unpack

import numpy as np
import pandas as pd

import abm
import chagas
import deterministic
from abm.ensembles import Running, steady_notes
from chagas import InputError, Scenario
from chagas.results import labels
from chagas.scenarios import held_fixed, seeded
from compare.agreement.convergence_result import Convergence
from compare.agreement.spreads import spreads_of
from compare.agreement.summaries import summarise
from compare.agreement.verdicts import TOLERANCE, check_variables, overall
from compare.methods import study_notes
from deterministic import waits


def convergence(
    scenario: Scenario, sizes: Sequence[int], **running: Unpack[Running]
) -> Convergence:
    """Run a scenario at each size, with its start and its imports in proportion.

    Args:
        scenario: The model and its settings.
        sizes: The numbers of people to try. Each must scale the start to whole numbers.
        **running: How to run the replicates, as `help(abm.Running)` describes.
    """
    scenario, model = held_fixed(seeded(scenario)), scenario.model
    names = labels.followed(model)
    rows, notes = [], waits.ode_notes(scenario)
    for resized in [_resized(scenario, size) for size in sizes]:
        ensemble, ode = abm.simulate(resized, **running), deterministic.solve(resized)
        spreads, summary = spreads_of(resized, ensemble, notes), summarise(model, ensemble, {})
        verdict, _ = overall(check_variables(summary, ensemble, ode, spreads, TOLERANCE))
        runs, curve = (sum(each[name].to_numpy() for name in names) for each in (ensemble, ode))
        # The linear noise is of single times, and an average over time varies less.
        spread = dataclasses.replace(spreads[tuple(names)], noise=np.array([np.nan]))
        mean = spread.last_mean(np.mean(runs, axis=1), float(np.mean(curve)))
        gap = np.subtract(mean, np.mean(curve)) / resized.size
        sd = np.std(runs, axis=0).mean() / resized.size
        rows.append((resized.size, verdict, *gap, sd, ensemble.attrs["leap"]))
        notes += steady_notes(ensemble)
    table = pd.DataFrame(rows, columns=["size", "verdict", "gap", "low", "high", "sd", "leap"])
    return Convergence(scenario, table, study_notes(scenario, table, notes))


def _resized(scenario: Scenario, size: int) -> Scenario:
    resized = chagas.scenario(scenario, size=size)

    def scaled(counts: Mapping[str, int]) -> dict[str, int]:
        if any(count * resized.size % scenario.size for count in counts.values()):
            raise InputError(
                f"The counts {dict(counts)} do not scale to whole numbers at size {size}: choose "
                f"multiples of {scenario.size}."
            )
        return {name: count * resized.size // scenario.size for name, count in counts.items()}

    return dataclasses.replace(
        resized,
        start=scaled(scenario.start) if isinstance(scenario.start, Mapping) else scenario.start,
        events=tuple(
            dataclasses.replace(event, add=scaled(event.add)) for event in scenario.events
        ),
    )
