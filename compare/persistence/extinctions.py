"""Extinction in the runs, beside the finite theory and branching theory."""

import math
from collections.abc import Sequence
from typing import Unpack

import chagas
from abm.ensembles import Running, choose_steady, extinction_times, has_own_agents
from chagas import InputError, Scenario, notices
from chagas.errors import FailedReplicates
from chagas.notices import Notice, finding
from chagas.scenarios import held_fixed, seeded
from compare.persistence import drawn_studies, extinction_notes, predictions, verdicts
from compare.persistence.aims import Aim, aims_of, at_value, chosen, far_from_published
from compare.persistence.drawn_studies import DrawnFate
from compare.persistence.extinction_result import ExtinctionStudy
from compare.persistence.survival import THEORIES, Point
from deterministic import analysis, finite, waits
from deterministic.equilibria import refuse_unlisted_carriers


def extinction(
    scenario: Scenario,
    *,
    vary: str | None = None,
    r0: Sequence[float] | None = None,
    r_star: Sequence[float] | None = None,
    r0_all_hosts: Sequence[float] | None = None,
    household_theory: bool = False,
    **running: Unpack[Running],
) -> ExtinctionStudy:
    """Run until infection dies out or time is up, at each `r0` that the parameter `vary` can give.

    If some replicates fail, the study is of the others, and holds the error as `failure`. With
    uncertain parameters, each run has its own draw, aim and theory.

    Args:
        scenario: The model and its settings. Its `duration` is the time allowed for extinction.
        vary: The parameter that is adjusted to reach each value of the threshold. Without it,
            the scenario is studied as it is.
        r0: The values of R0 to study.
        r_star: With households, the values of the house-to-house threshold R*, in place of `r0`.
        r0_all_hosts: Or those of the R0 that counts animal hosts too, for where `r0` is infinite.
        household_theory: With uncertain parameters, whether to solve the household theory for each
            draw too, which takes seconds a run. `r_star` implies it.
        **running: How to run the replicates, as `help(abm.Running)` describes.
    """
    if not scenario.network.infected.any():
        raise InputError("Extinction needs infected compartments: list them under infected.")
    refuse_unlisted_carriers(scenario)
    scenario, notes = seeded(scenario), list[Notice]()
    if vary in scenario.uncertain.names:  # the aim decides it
        scenario = chagas.scenario(scenario, parameters={vary: scenario.parameters[vary]})
    key, targets = chosen({"r0": r0, "r_star": r_star, "r0_all_hosts": r0_all_hosts})
    aims = aims_of(scenario, vary, key, targets)
    cases = [aim.scenario for aim in aims]

    levels = [predictions.endemic_prevalence(case, notes) for case in cases]
    switches = scenario.start == "endemic" and vary is not None and not all(levels)
    if switches and vary is not None:
        notes.append(
            finding(
                "shared-start",
                "Not every R0 has an endemic state. So that they compare, all runs start from the "
                f"scenario's own, and {vary} changes at time 0.",
            )
        )
        cases = [at_value(held_fixed(scenario), vary, aim.value, switches=True) for aim in aims]

    if waits.why_withheld(scenario):
        levels = [math.nan] * len(cases)

    may_establish = not has_own_agents(running)  # theory cannot tell what those will do
    theories = [predictions.pooled(case, notes, may_establish=may_establish) for case in cases]
    limits = [limit for _, limit in theories]
    steady = choose_steady(cases, running, limits)
    by_houses = scenario.has_households and (household_theory or r_star is not None)
    points, failure = [], None
    for case, aim, (theory, limit), level in zip(cases, aims, theories, levels, strict=True):
        if scenario.uncertain:
            each = DrawnFate(vary, key, getattr(aim, key), switches, by_houses, may_establish)
            runs = extinction_times(
                scenario, established=limit, steady=steady.holds, each_draw=each, **running
            )
            points.append(drawn_studies.point_over_draws(scenario, aim, runs))
            continue
        try:
            runs = extinction_times(case, established=limit, steady=steady.holds, **running)
        except FailedReplicates as error:
            if error.ensemble is None:
                raise
            runs, failure = error.ensemble, error
        chances = (*theory, *predictions.in_households(case, notes))
        notes += (lasting := finite.persistence(case)).notes
        known = aim._replace(scenario=case)._asdict()
        known |= zip(THEORIES, (*chances, float(lasting.extinct[-1])), strict=True)
        points.append(Point(runs, limit, endemic_prevalence=level, finite=lasting, **known))

    if scenario.uncertain:
        notes += drawn_studies.notes(scenario, points, vary, households=by_houses)
    notes += [*extinction_notes.limits_of_theory(points), *extinction_notes.endings(points)]
    notes += verdicts.on_prevalence(points)
    notes += [note for point in points for note in notices.from_attributes(point.runs.attrs)]
    notes += [*steady.notes, *_on_what_ran(scenario, vary, aims, switches=switches)]
    return ExtinctionStudy(
        scenario=scenario,
        vary=vary,
        points=points,
        notes=notices.once(notes),
        failure=failure,
        aim=key,
    )


def _on_what_ran(
    study: Scenario, vary: str | None, aims: list[Aim], *, switches: bool
) -> list[Notice]:
    """An aimed study's own value of `vary` only begins the search, unless the runs start at it."""
    if vary is None:
        # The longest lives decide when infection ends, however short the runs are.
        return analysis.r0_notes(study) + analysis.assumptions(study, for_ever=True)
    first = study if switches else study.with_values({vary: aims[0].value})
    return [
        *far_from_published(study, vary, [aim.value for aim in aims]),
        *analysis.r0_notes_at([aim.scenario for aim in aims], [vary]),
        *analysis.assumptions(first, [vary], for_ever=True),
    ]
