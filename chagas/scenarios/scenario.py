"""A scenario: a model with all that is needed to run it."""

from dataclasses import dataclass

from chagas.scenarios.overview import overview
from chagas.scenarios.specification import Specification


@dataclass(frozen=True, eq=False)
class Scenario(Specification):
    """A checked, unchanging scenario. Make one, or a changed copy, with `chagas.scenario`.

    All times are in the model's time unit.

    Args:
        model: The model to run.
        size: The number of people at the start.
        duration: The length of time to simulate.
        every: The time between records.
        replicates: The number of stochastic runs in an ensemble.
        seed: The random seed, or None to draw one for each ensemble.
        engine: "agents" to follow individuals, or "counts" to follow only their numbers.
        leap: The time step of tau-leaping, or None to simulate every event exactly.
        overrides: The parameters and options that have been given a value.
        start: The counts at time 0 by compartment, "endemic", or None for the model's own.
        events: The timed interventions.
        house_table: The surveyed houses, or None for generated ones.
        doubts: Notices on settings that may have been meant otherwise than they were read.
        steady: Whether to hold uninfected bugs at their quasi-steady state.
        uncertain: The ranges or draws from which each replicate takes its parameter values.
        targets: The observations to calibrate to.
        valuation: Costs and disability weights, which go over the model's own.
        listed: The `overrides` that only declare a parameter or repeat its default.
        refusing: The share of homes that no removal, measure or surveillance ever reaches, among
            those for which `house_table` does not say.
        origin: In a programme that `compare.averted` ran, the scenario whose first counts it begins
            with. No file holds it, and a copy with another size, start or houses has none.
        start_adds_cases: Whether the start is read as files before format 4 meant it: infected
            animals come on top of the healthy, no people are filled in where none would last, and
            an endemic start may hold any strain.
    """

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.model.name!r}: {self.size:,} people, {self.duration:g} "
            f"{self.model.time_unit}s, {dict(self.overrides)}>"
        )

    def _repr_html_(self) -> str:
        return overview(self).html()
