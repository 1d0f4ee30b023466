"""The result of the finite theory alone: how long infection lasts in a population of one size."""

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from chagas import Scenario
from chagas.answers import Answer, Table
from chagas.lazy import defer_imports
from chagas.notices import Notice, once
from chagas.results import FINITE, YEARS, Page, Result, drawing
from chagas.scenarios import phrases
from chagas.wording import percent
from deterministic import finite, setting
from deterministic.analysis.notices import assumptions, r0_notes

if TYPE_CHECKING:
    import pandas as pd
defer_imports(__name__)


class PersistenceResult(Result, finite.Persistence):
    """Its `table` has `extinct` and `prevalence` at each recorded `time`."""

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        curves = {"time": self.times, "extinct": self.extinct, "prevalence": self.prevalence}
        return pd.DataFrame(curves)

    @property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        return {"persistence": self.table}

    @property
    def notices(self) -> list[Notice]:
        """Those of the theory, and then those on its scenario."""
        scenario = self.scenario
        return once([*self.notes, *r0_notes(scenario), *assumptions(scenario, for_ever=True)])

    def to_dict(self) -> dict[str, Any]:
        names = ("median", "mean", "rough", "rough_mean", "withheld")
        return super().to_dict() | {name: getattr(self, name) for name in names}

    def answer(self) -> Answer:
        scenario, within = self.scenario, phrases.duration(self.scenario)
        origin = setting.origin(scenario)
        chance, prevalence = self.extinct[-1], self.prevalence[-1]
        median = setting.theory_in_years(scenario, self.median, rough=self.rough)
        mean = setting.theory_in_years(scenario, self.mean, rough=self.rough_mean)
        rows = [
            (f"Chance within {within}", "" if math.isnan(chance) else percent(chance)),
            ("Median time (years)", median),
            ("Mean time (years)", mean),
            ("Prevalence if it survives", "" if math.isnan(prevalence) else percent(prevalence)),
        ]
        notes = self.notices
        study = f"We derived the time to extinction from {setting.FINITE_METHOD}."
        return Answer(
            title=f"Time to extinction: {scenario.model.title}",
            about=setting.about_theory(scenario),
            parts=[Table(f"Extinction from {origin}", [], [row for row in rows if row[1]])],
            notes=notes,
            methods=setting.methods(scenario, notes, study, runs=None),
        )

    def _report(self, page: Page) -> None:
        scenario = self.scenario
        if self.withheld:
            page.figure("survival", drawing.statement("The theory is withheld."), self.notes[0])
        else:
            figure, axes = drawing.column()
            times = np.linspace(0, scenario.duration, 400)
            lasting = 100 * (1 - self.extinct_by(times))
            axes.plot(drawing.in_years(scenario, times), lasting, **FINITE.line)
            axes.margins(x=0)
            axes.set_ylim(0, 103)
            drawing.finish(figure, YEARS, "Chance that infection persists (%)")
            caption = (
                f"The chance that infection persists over {phrases.duration(scenario)}, in theory."
            )
            page.figure("survival", figure, caption)
        page.provenance(scenario, "analyse")


def persistence(scenario: Scenario) -> PersistenceResult:
    """Predict when infection dies out in a population of this size, with no runs.

    The result has the chance that it is `extinct` by each of the `times`, the `median` and `mean`
    time to extinction, and the `prevalence` where it survives. They come from a birth–death chain
    along the model's slow direction. Where there is none, they are NaN and `withheld` says why.

    Args:
        scenario: The model and its settings, from `chagas.scenario`, with or without households.
    """
    return PersistenceResult(**vars(finite.persistence(scenario)))
