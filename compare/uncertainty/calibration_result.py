"""The result of a calibration: what data say of the parameters' values."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from chagas import Scenario
from chagas.answers import Answer, Table
from chagas.estimates import estimates
from chagas.notices import Notice
from chagas.results import BLACK, BLUE, GREY, VERMILION, Page, Result, cell, drawing, labels
from chagas.wording import counted, significant
from deterministic import setting

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NOT_IDENTIFIED = 0.8  # of the prior's width
_WITHHELD = "These runs give no posterior that could be used."
_BINS = 20
_MOST_PARAMETERS = 10
_MOST_PAIRS = 6
_MOST_TARGETS = 40


@dataclass(frozen=True, repr=False)
class Calibration(Result):
    """`posterior` has equally weighted draws, and `scenario` runs with them.

    `parameters` sums them up. `targets` sets each observation beside what fresh runs from the
    posterior predict for it. Unless the sample is `usable`, all this is withheld: there are no
    draws, predictions or `scenario`.
    """

    prior: Scenario
    scenario: Scenario | None
    posterior: pd.DataFrame
    parameters: pd.DataFrame
    targets: pd.DataFrame
    samples: int
    effective_size: float
    runs: int
    most_runs: int
    usable: bool
    notes: list[Notice]
    emulated: bool = False

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """The same as `parameters`."""
        return self.parameters

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return ({"posterior": self.posterior} if self.usable else {}) | {"targets": self.targets}

    def to_dict(self) -> dict[str, Any]:
        return {
            "usable": self.usable,
            "emulated": self.emulated,
            "effective_size": self.effective_size,
            "runs": self.runs,
            "parameters": self.parameters.to_dict("records"),
            "targets": self.targets.to_dict("records"),
        }

    def answer(self) -> Answer:
        prior, parameters, targets = self.prior, self.parameters, self.targets
        units = [prior.model.parameters[name].unit for name in parameters["parameter"]]
        meanings = [labels.meaning(prior.model, name) for name in parameters["parameter"]]
        posterior = Table.of_columns(
            "Posterior of the parameters",
            [
                ("Parameter", parameters["parameter"]),
                (
                    "Median (95% interval)",
                    map(cell, estimates(parameters, "median", "low", "high")),
                ),
                ("Identified", _yes_or_no(parameters["width"] < _NOT_IDENTIFIED)),
                (
                    "Meaning",
                    [", ".join(filter(None, each)) for each in zip(meanings, units, strict=True)],
                ),
            ],
        )
        fitted = targets[targets["fitted"]]
        met = (
            f"Fitted targets within their 95% predictive intervals: {fitted['met'].sum()} of "
            f"{len(fitted)}."
        )
        emulated = " from an emulator of those runs" if self.emulated else ""
        design = (
            f"We fitted {counted(len(fitted), 'target')} by population Monte Carlo{emulated}, "
            f"and kept {counted(len(self.posterior), 'draw')} from the posterior. The effective "
            f"sample size was {self.effective_size:,.0f}."
        )
        runs = f"{counted(self.runs, 'stochastic run')}, each as far as the last target in a span"
        is_good = self.usable and fitted["met"].all()
        return Answer(
            title=f"Calibration: {prior.model.title}",
            about=setting.about(prior, counted(self.runs, "run")),
            parts=[posterior, met] if self.usable else [_WITHHELD],
            notes=self.notes,
            methods=setting.methods(prior, self.notes, design, runs=runs),
            details=[_predictions(targets)],
            tone="" if is_good else "differs",
        )

    def _report(self, page: Page) -> None:
        if self.usable:
            self._report_posterior(page)
        else:
            page.figure("identified", drawing.statement(_WITHHELD), "The warnings say why.")
        page.show(_predictions(self.targets))
        sizes = ["--samples", str(self.samples), "--runs", str(self.most_runs)]
        method = ["--emulate"] if self.emulated else []
        page.provenance(self.prior, "calibrate", *sizes, *method, file="prior.toml")

    def _report_posterior(self, page: Page) -> None:
        prior, parameters = self.prior, self.parameters
        if len(prior.uncertain.names) == 1:
            _add_posterior(page, self)
        else:
            _add_narrowing(page, self)

        page.heading("Priors and posteriors")
        page.figure(
            "posteriors",
            _posteriors(self),
            "The prior (dashed) and the posterior (shaded) of each parameter, over the prior's "
            "range.",
        )
        page.columns(
            {
                "Parameter": [
                    labels.parameter_axis(prior.model, n) for n in parameters["parameter"]
                ],
                "Median (95% credible interval)": estimates(parameters, "median", "low", "high"),
                "Width, as a share of the prior's": [
                    round(each, 2) for each in parameters["width"]
                ],
            }
        )
        if len(names := list(self.posterior)) > 1:
            correlations = self.posterior.corr("spearman").fillna(0)
            pairs = sorted(
                itertools.combinations(names, 2), key=lambda p: -abs(correlations.loc[p])
            )
            page.heading("Correlations")
            page.figure(
                "correlations",
                _pairs(self, pairs[:_MOST_PAIRS]),
                "Draws from the posterior, for the most strongly correlated pairs of parameters.",
            )
            page.table(["Rank correlation", *names], (correlations.round(2) + 0.0).itertuples())

        page.heading("Targets and predictions")
        page.figure(
            "targets",
            _targets(self),
            "A posterior predictive check: each observation beside what new runs from the "
            "posterior predict for it, with sampling error included. Each row has its own scale, "
            "chosen so that all 95% intervals are equally wide.",
        )


def _predictions(targets: pd.DataFrame) -> Table:
    return Table.of_columns(
        "Targets, and what new runs from the posterior predict",
        [
            ("Target", targets["target"]),
            ("Observed", map(significant, targets["observed"])),
            ("Median (95% interval)", map(cell, estimates(targets, "median", "low", "high"))),
            ("Fitted", _yes_or_no(targets["fitted"])),
            ("Met", _yes_or_no(targets["met"])),
        ],
    )


def _yes_or_no(column: pd.Series[bool]) -> list[str]:
    return [{True: "yes", False: "no", None: ""}[each] for each in column]


def _add_posterior(page: Page, result: Calibration) -> None:
    [name], (figure, axes) = result.prior.uncertain.names, drawing.column()
    _draw_posterior(axes, result, name)
    drawing.finish(figure, labels.parameter_axis(result.prior.model, name), "Draws (%)")
    page.figure(
        "identified",
        figure,
        f"The prior (dashed) and the posterior (shaded) of {name}. The narrower the posterior is "
        "beside the prior, the better the data identify the parameter.",
    )


def _add_narrowing(page: Page, result: Calibration) -> None:
    """Put all parameters on one scale, which is the percentiles of each one's prior."""
    model, uncertain = result.prior.model, result.prior.uncertain
    table = result.parameters.sort_values("width")[:_MOST_PARAMETERS]
    figure, axes = drawing.rows([labels.parameter_row(model, n) for n in table["parameter"]])
    shares, percentiles = np.linspace(0, 1, 1001), []
    for name, estimate in zip(
        table["parameter"], estimates(table, "median", "low", "high"), strict=True
    ):
        each = uncertain.ranges.get(name)
        quantiles = each.at(shares) if each else np.quantile(uncertain.draws[name], shares)
        percentiles.append(100 * np.interp(estimate, quantiles, shares))
    axes.axvspan(2.5, 97.5, color=GREY, alpha=0.15, lw=0, label="Prior (95%)")
    drawing.along_rows(axes, range(len(table)), percentiles, label="Posterior (median, 95%)")
    axes.set(xlim=(0, 100), xticks=[0, 25, 50, 75, 100])
    drawing.finish(figure, "Percentile of the prior (%)")
    which = "each parameter"
    if len(table) < len(result.parameters):
        which = f"the {len(table)} best identified of {len(result.parameters)} parameters"
    page.figure(
        "identified",
        figure,
        f"The posterior median and 95% credible interval of {which}, as percentiles of its prior. "
        "A short bar means that the data identify the parameter. A bar as wide as the grey band "
        "means that they say little about it.",
    )


def _posteriors(result: Calibration) -> Figure:
    names = result.prior.uncertain.names
    figure, panels = drawing.panels(len(names))
    for axes, name in zip(panels, names, strict=True):
        _draw_posterior(axes, result, name)
        drawing.label(axes, name, "Draws (%)")
    drawing.shared_legend(figure)
    return figure


def _draw_posterior(axes: Axes, result: Calibration, name: str) -> None:
    uncertain = result.prior.uncertain
    if each := uncertain.ranges.get(name):
        edges, before = each.at(np.linspace(0, 1, _BINS + 1)), np.ones(_BINS)
    else:
        before, edges = np.histogram(uncertain.draws[name], _BINS)
    after = np.histogram(result.posterior[name], edges)[0]
    axes.stairs(
        100 * after / after.sum(), edges, fill=True, color=BLUE, alpha=0.6, label="Posterior"
    )
    axes.stairs(100 * before / before.sum(), edges, color=BLACK, linestyle="--", label="Prior")
    drawing.scale_for(axes, each)


def _pairs(result: Calibration, pairs: list[tuple[str, str]]) -> Figure:
    ranges, draws = result.prior.uncertain.ranges, result.posterior
    figure, panels = drawing.panels(len(pairs), height=2.8)
    for axes, (across, up) in zip(panels, pairs, strict=True):
        axes.plot(draws[across], draws[up], ".", color=BLUE, markersize=4, alpha=0.45)
        drawing.scale_for(axes, ranges.get(across), ranges.get(up))
        drawing.label(axes, across, up)
    return figure


def _targets(result: Calibration) -> Figure:
    table = result.targets[:_MOST_TARGETS]
    figure, [axes] = drawing.panels()
    figure.set_size_inches(8, 1.1 + 0.42 * len(table))
    write = partial(axes.annotate, textcoords="offset points", fontsize=7)
    for place, row in enumerate(table.itertuples()):
        middle, half = (row.low + row.high) / 2, (row.high - row.low) / 2 or 1e-9
        values = np.array([row.low, row.median, row.high, row.observed])
        low, median, high, seen = np.clip((values - middle) / half, -2, 2)
        axes.plot([low, high], [place] * 2, "-", color=BLUE, lw=6, alpha=0.3, label="Middle 95%")
        axes.plot(median, place, "|", color=BLUE, markersize=10, mew=2, label="Median")
        write(f"{row.low:.3g}", (low, place), (-6, 0), ha="right", va="center", color=GREY)
        write(f"{row.high:.3g}", (high, place), (6, 0), ha="left", va="center", color=GREY)
        colour, within_reach = (BLACK, "o") if row.met else (VERMILION, "X")
        marker, words = {-2: "<", 2: ">"}.get(seen, within_reach), "Observed"
        if not row.fitted:
            words += ", not fitted"
        if not row.met:
            words += ", missed"
        axes.plot(
            seen, place, marker, color=colour, mfc=colour if row.fitted else "white", label=words
        )
        write(f"{row.observed:.3g}", (seen, place), (0, 6), ha="center", color=colour)
    axes.set_yticks(range(len(table)), map(drawing.literal, table["target"]))
    axes.set(xticks=[], xlim=(-2.2, 2.2), ylim=(len(table) - 0.5, -0.8))
    axes.spines["bottom"].set_visible(False)
    drawing.shared_legend(figure)
    return figure
