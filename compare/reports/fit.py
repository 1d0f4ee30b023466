"""The report on a fit to serosurveys."""

import numpy as np
from matplotlib.figure import Figure

from compare import statistics
from compare.reports import drawing
from compare.reports.drawing import BLACK, BLUE, GREY, VERMILION
from compare.reports.page import Page
from deterministic import serology
from deterministic.serology import Fit


def fit_page(fit: Fit) -> Page:
    page = Page.of(fit)
    caption = "Seroprevalence by age in the survey (points) and in the fitted model (steps)."
    if "tested" in fit.survey:
        caption += " Counts are pooled into the model's age groups, with 95% Wilson intervals."
    if "force_of_infection_by_exact_age" in fit.estimates.index:
        caption += " The dotted curve is a catalytic model with a constant force of infection."
    page.figure("fit", fit_figure(fit), caption)
    page.provenance(fit.scenario, "run", out="fitted")
    return page


def fit_figure(fit: Fit) -> Figure:
    figure, axes = drawing.column()
    surveys = list(fit.survey.groupby("year")) if "year" in fit.survey else [(None, fit.survey)]
    looks = ((BLUE, "o"), (GREY, "s"))
    for (year, rows), (colour, marker) in zip(reversed(surveys), looks, strict=False):
        middle = np.mean(serology.band_ends(rows), axis=0)
        name = f"Survey of {year:g}" if year else "Survey"
        if "tested" in rows:
            groups = serology.overlap(rows).argmax(axis=1)
            pooled = rows.assign(years=middle * rows["tested"]).groupby(groups).sum()
            positive, tested = pooled["positive"].astype(int), pooled["tested"].astype(int)
            percent = 100 * np.array(list(map(statistics.proportion, positive, tested)))
            drawing.with_intervals(
                axes, pooled["years"] / tested, percent, fmt=marker, color=colour, label=name
            )
        else:
            axes.plot(
                middle, 100 * rows["prevalence"], marker, markersize=4, color=colour, label=name
            )
    oldest = 10 * np.ceil(serology.band_ends(fit.survey)[1].max() / 10)
    edges = np.append(serology.GROUP_EDGES[:-1], max(oldest, 70))
    axes.stairs(100 * fit.fitted, edges, baseline=None, color=BLACK, label="Fitted model")
    if "force_of_infection_by_exact_age" in fit.estimates.index:
        ages = np.linspace(0, oldest)
        force = fit.estimates["estimate"]["force_of_infection_by_exact_age"]
        percent = -100 * np.expm1(-force * ages)
        axes.plot(ages, percent, ":", color=VERMILION, label="Catalytic model")
    axes.set_xlim(0, oldest)
    axes.set_ylim(bottom=0)
    drawing.finish(figure, "Age (years)", "Seroprevalence (%)")
    return figure
