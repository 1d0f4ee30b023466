"""The report on the finite theory alone."""

import numpy as np

from compare.reports import drawing, wording
from compare.reports.curves import FINITE
from compare.reports.page import Page
from deterministic.finite import Persistence


def persistence_page(theory: Persistence) -> Page:
    page, scenario = Page.of(theory), theory.scenario
    if theory.withheld:
        page.figure("survival", drawing.statement("The theory is withheld."), theory.notes[0])
    else:
        figure, axes = drawing.column()
        times = np.linspace(0, scenario.duration, 400)
        lasting = 100 * (1 - theory.extinct_by(times))
        axes.plot(drawing.in_years(scenario, times), lasting, **FINITE.line)
        axes.margins(x=0)
        axes.set_ylim(0, 103)
        drawing.finish(figure, drawing.YEARS, "Chance that infection persists (%)")
        caption = (
            f"The chance that infection persists over {wording.duration(scenario)}, in theory."
        )
        page.figure("survival", figure, caption)
    page.provenance(scenario, "analyse")
    return page
