"""Scenarios that a study makes of another: seeded, at one draw, and with or without uncertainty."""

import dataclasses
import secrets
from collections.abc import Mapping
from typing import Any

import numpy as np

from chagas.notices import warning
from chagas.scenarios import settings
from chagas.scenarios.loading import scenario
from chagas.scenarios.scenario import Scenario
from chagas.scenarios.uncertain import Uncertain


def seeded(unseeded: Scenario) -> Scenario:
    """Return the scenario with a seed: its own, or else a fresh one."""
    return unseeded if unseeded.seed is not None else scenario(unseeded, seed=secrets.randbits(31))


def own_seed(study: Scenario, part: int) -> int:
    """Return a seed for one part of a study, independent of the other parts'."""
    return int(np.random.SeedSequence([study.seed or 0, part]).generate_state(1)[0])


def with_set(study: Scenario, parameter_set: Mapping[str, float]) -> Scenario:
    """Return the scenario, checked, at one set of values. They may include its `size`."""
    parameters: dict[str, Any] = dict(parameter_set)
    size = None if "size" in study.model.parameters else parameters.pop("size", None)
    return scenario(study, parameters=parameters, size=size)


def drawn(study: Scenario, replicate: int) -> Scenario:
    """Return a seeded scenario with the values that one replicate draws for what is uncertain."""
    if not study.is_drawn:
        return study
    assert study.seed is not None
    values = study.uncertain.draw(study.seed, replicate)
    return with_set(with_origin_drawn(study, replicate), values)


def with_origin_drawn(study: Scenario, replicate: int) -> Scenario:
    """Return a seeded scenario that begins where that replicate of its `origin` does."""
    if study.origin is None:
        return study
    origin = dataclasses.replace(study.origin, seed=study.seed)
    return dataclasses.replace(study, origin=drawn(origin, replicate))


def with_posterior(study: Scenario) -> Scenario:
    """Make uncertain each calibrated parameter that has no value or range of the user's.

    A table of draws that holds any of them is another calibration, and stands alone.
    """
    own, posterior = study.uncertain, study.model.posterior
    if not posterior or not own.draws.keys().isdisjoint(posterior):
        return study
    found = settings.changed(study, {"uncertain": posterior})
    shared = found.uncertain.without(own.names)
    doubts = {**study.doubts, **found.doubts}
    return dataclasses.replace(study, uncertain=shared | own.beside(shared), doubts=doubts)


def held_fixed(study: Scenario) -> Scenario:
    """Return the scenario without uncertainty, for work that does not carry it, with a notice."""
    if not study.uncertain:
        return study
    notice = warning(
        "uncertainty-unused",
        f"The uncertainty in {', '.join(study.uncertain.names)} plays no part here: the values "
        "under [parameters] are used.",
    )
    doubts = {**study.doubts, "uncertain": notice}
    return dataclasses.replace(study, uncertain=Uncertain(), doubts=doubts)
