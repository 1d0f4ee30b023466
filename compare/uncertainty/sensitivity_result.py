"""The result of a sensitivity analysis: which parameters matter."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from chagas import Scenario
from chagas.answers import Answer, Table
from chagas.estimates import Estimate, estimates, with_interval
from chagas.notices import Notice
from chagas.results import BLUE, GREY, VERMILION, Page, Result, drawing, labels
from chagas.scenarios import phrases
from chagas.wording import counted, in_a_sentence, listed, significant
from deterministic import setting

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

THRESHOLDS = {"r0": "R0", "r_star": "R*"}
_LEAST_SHARE = 0.005  # of the variance, which is written as 1%
_PALE = "#B5DDF5"  # far from blue in grey too
_MOST_RANKED = 8
_MOST_SCATTERED = 6
_MOST_DOTS = 1000
_INDICES = (
    "A first-order index is the share of the variance that a parameter explains alone, and a total "
    "index adds its interactions. Neither includes stochastic variation. Error bars are 95% "
    "confidence intervals."
)


@dataclass(frozen=True, repr=False)
class Sensitivity(Result):
    """`table` has the indices, as shares of the whole variance, and `shares` the rest of that.

    `sample` has the independent parameter sets with their outputs. `scenario` holds the ranges.
    """

    scenario: Scenario
    samples: int
    table: pd.DataFrame
    shares: pd.DataFrame
    sample: pd.DataFrame
    notes: list[Notice]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"sensitivity": self.table, "variance": self.shares, "sample": self.sample}

    def to_dict(self) -> dict[str, Any]:
        variance = self.shares.to_dict("records")
        return {"samples": self.samples, **super().to_dict(), "variance": variance}

    @property
    def has_indices(self) -> bool:
        """Whether there are Sobol' indices, which are withheld if any parameter set failed."""
        return bool(self.table["total"].notna().any())

    def ranked(self, output: str) -> pd.DataFrame:
        """Return the rows of one output, the most influential first."""
        rows = self.table[self.table["output"] == output]
        return rows.sort_values(["total", "prcc"], key=abs, ascending=False)

    def answer(self) -> Answer:
        scenario = self.scenario
        has_runs = any(name in scenario.model.variables for name in self.shares["output"])
        samples = counted(self.samples, "sample")
        sobol = "first-order and total Sobol' indices, and " if self.has_indices else ""
        design = (
            f"From a design of {samples} of Sobol' points, with seed {scenario.seed}, we estimated "
            f"{sobol}partial rank correlation coefficients (PRCC) over its independent parameter "
            "sets, each with its 95% interval."
        )
        village = f"{phrases.model_name(scenario)} · {phrases.population(scenario)}"
        about = f"{village} · {samples} · seed {scenario.seed}"
        runs = "one stochastic run for each parameter set, each" if has_runs else None
        return Answer(
            title=f"Sensitivity: {scenario.model.title}",
            about=setting.about(scenario, samples) if has_runs else about,
            parts=[part for row in self.shares.to_dict("records") for part in _indices(self, row)],
            notes=self.notes,
            methods=setting.methods(scenario, self.notes, design, runs=runs),
        )

    def _report(self, page: Page) -> None:
        scenario, model = self.scenario, self.scenario.model
        names = THRESHOLDS | {n: f"{model.labels[n] or n} at the end" for n in model.variables}
        varying = self.shares[self.shares["sd"] > 0]
        if self.has_indices:
            _add_ranking(page, self, varying["output"].iloc[0], names)
        elif len(varying):
            _add_correlations(page, self, varying["output"].iloc[0], names)
        else:
            _add_constant(page, self, self.shares["output"].iloc[0], names)
        for number, share in enumerate(varying.itertuples(), start=1):
            page.heading(names[share.output])
            _add_output(page, self, share, number)
        outputs = [word for name in self.shares["output"] for word in ("--of", name)]
        page.provenance(scenario, "sensitivity", *outputs, "--samples", str(self.samples))


def _indices(result: Sensitivity, share: dict[str, float]) -> Iterator[Table | str]:
    scenario, output = result.scenario, str(share["output"])
    is_run = output in scenario.model.variables
    if is_run:
        label = in_a_sentence(scenario.model.labels[output]) or output
        name = f"{label} after {phrases.duration(scenario)}"
    else:
        name = THRESHOLDS[output]
    if not share["sd"]:
        yield f"There is no variation in {name}: it is {significant(share['mean'])} in every set."
        return
    table = result.ranked(output)
    is_slight = table["total"] < _LEAST_SHARE
    rows = table[~is_slight]
    yield Table.of_columns(
        f"Share of the variance in {name} (Sobol' indices, with 95% intervals)"
        if result.has_indices
        else f"Partial rank correlations with {name}",
        [
            ("Parameter", rows["parameter"]),
            ("With interactions", _shares(rows[with_interval("total")])),
            ("Alone", _shares(rows[with_interval("first")])),
            ("PRCC", ["" if math.isnan(each) else f"{each:+.2f}" for each in rows["prcc"]]),
            ("Meaning", [labels.meaning(scenario.model, each) for each in rows["parameter"]]),
        ],
    )
    over = "the ranges" if result.has_indices else "the sets that ran"
    sentences = [
        f"Over {over}, {name} has a mean of {significant(share['mean'])} and a standard "
        f"deviation of {significant(share['sd'])}."
    ]
    if is_slight.any():
        sentences.append(f"Each under 0.5%: {listed(list(table['parameter'][is_slight]), 8)}.")
    if is_run and result.has_indices:
        [noise] = _shares(pd.DataFrame([share])[with_interval("noise")])
        sentences.append(f"Stochastic variation makes {noise} of the variance.")
    yield " ".join(sentences)


def _shares(table: pd.DataFrame) -> list[str]:
    """An estimate of a share is too rough for decimals."""
    return [
        "" if math.isnan(value) else f"{value:.0f}% ({low:.0f} to {high:.0f})"
        for value, low, high in (100 * table + 0.0).itertuples(index=False)
    ]


def _add_output(page: Page, result: Sensitivity, share: Any, number: int) -> None:
    model, table = result.scenario.model, result.ranked(share.output)
    noise = Estimate(share.noise, share.noise_low, share.noise_high)
    interaction = Estimate(share.interaction, share.interaction_low, share.interaction_high)
    if result.has_indices:
        page.text(f"Interactions between parameters account for {interaction:.0%} of the variance.")
        page.figure(
            f"indices_{number}",
            _bar_charts(table, noise),
            f"Partial rank correlations (left) and Sobol indices (right). {_INDICES}",
        )
    page.figure(
        f"scatter_{number}",
        _scatter(result, table, share.output),
        "The output against each of the most influential parameters, with a dot for each "
        "sample. A rank correlation is meaningful only where the trend is monotonic.",
    )
    rounded = table.select_dtypes("number").round(3) + 0.0  # with no negative zero
    page.columns(
        {
            "Parameter": [labels.parameter(model, name) for name in table["parameter"]],
            "Partial rank correlation": estimates(rounded, "prcc"),
            "First-order index": estimates(rounded, "first"),
            "Total index": estimates(rounded, "total"),
        },
    )


def _add_ranking(page: Page, result: Sensitivity, output: str, names: dict[str, str]) -> None:
    table = result.ranked(output)
    shown, model = table[:_MOST_RANKED], result.scenario.model
    figure, axes = drawing.rows([labels.parameter_row(model, n) for n in shown["parameter"]])
    rows = np.arange(len(shown))
    total, first = (100 * np.array(estimates(shown, name)) for name in ("total", "first"))
    drawing.along_rows(axes, rows - 0.15, total, lw=1, label="Total index")
    hollow = {"fmt": "s", "color": GREY, "markerfacecolor": "white", "lw": 1}
    drawing.along_rows(axes, rows + 0.15, first, **hollow, label="First-order index")
    axes.axvline(0, color=GREY, lw=0.6)
    drawing.finish(figure, f"{names[output]}: share of the variance (%)")
    which = "each parameter"
    if len(shown) < len(table):
        which = f"the {len(shown)} most influential of {len(table)} parameters"
    page.figure("ranking", figure, f"{names[output]}: Sobol indices of {which}. {_INDICES}")


def _add_correlations(page: Page, result: Sensitivity, output: str, names: dict[str, str]) -> None:
    shown, model = result.ranked(output)[:_MOST_RANKED], result.scenario.model
    figure, axes = drawing.rows([labels.parameter_row(model, n) for n in shown["parameter"]])
    drawing.along_rows(axes, range(len(shown)), estimates(shown, "prcc"), lw=1)
    axes.axvline(0, color=GREY, lw=0.6)
    drawing.finish(figure, f"{names[output]}: partial rank correlation")
    page.figure("ranking", figure, "The strongest correlations, with 95% confidence intervals.")


def _add_constant(page: Page, result: Sensitivity, output: str, names: dict[str, str]) -> None:
    name, sample = result.scenario.uncertain.names[0], result.sample[:_MOST_DOTS]
    figure, axes = drawing.column()
    axes.plot(sample[f"{name}_drawn"], sample[output], ".", color=BLUE, markersize=3)
    drawing.scale_for(axes, result.scenario.uncertain.ranges.get(name))
    axes.update_datalim([(0, 0)], updatex=False)  # or rounding would look like variation
    axes.autoscale_view()
    drawing.finish(figure, labels.parameter_axis(result.scenario.model, name), names[output])
    page.figure(
        "ranking",
        figure,
        f"{names[output]} against {name}, with a dot for each sample. It does not vary over the "
        "parameters' ranges, so they cannot be ranked.",
    )


def _bar_charts(table: pd.DataFrame, noise: Estimate) -> Figure:
    figure, (ranks, shares) = drawing.panels(2, height=max(2.2, 0.9 + 0.27 * len(table)))
    rows, names = np.arange(len(table)), [drawing.literal(each) for each in table["parameter"]]
    _bars(ranks, rows, estimates(table, "prcc"), 0.6, GREY, None)
    _bars(shares, rows - 0.2, estimates(table, "first"), 0.4, _PALE, "First order")
    _bars(shares, rows + 0.2, estimates(table, "total"), 0.4, BLUE, "Total")
    ranks.set(xlim=(-1.05, 1.05))
    ranks.set_yticks(rows, names)
    if noise.high > 0:
        _bars(shares, np.array([len(table)]), [noise], 0.6, VERMILION, "Stochastic variation")
        names.append("stochastic")
    shares.set_yticks(np.arange(len(names)), names)
    for axes, words in ((ranks, "Partial rank correlation"), (shares, "Share of the variance")):
        axes.axvline(0, color=GREY, lw=0.6)
        axes.set_ylim(len(names) - 0.4, -0.6)
        drawing.label(axes, words, "")
    drawing.shared_legend(figure)
    return figure


def _bars(
    axes: Axes, rows: np.ndarray, bars: list[Estimate], height: float, colour: str, name: str | None
) -> None:
    values, errors = drawing.error_bars(bars)
    axes.barh(rows, values, height, xerr=errors, color=colour, label=name, error_kw={"lw": 0.8})


def _scatter(result: Sensitivity, table: pd.DataFrame, output: str) -> Figure:
    uncertain, sample = result.scenario.uncertain, result.sample[:_MOST_DOTS]
    names = [name for name in table["parameter"] if name in uncertain.names][:_MOST_SCATTERED]
    figure, panels = drawing.panels(len(names), height=2.3)
    for axes, name in zip(panels, names, strict=True):
        values = sample[f"{name}_drawn"]
        axes.plot(
            values, sample[output], ".", color=BLUE, markersize=2.5, alpha=0.5, rasterized=True
        )
        drawing.scale_for(axes, uncertain.ranges.get(name))
        drawing.label(axes, name, THRESHOLDS.get(output, output))
    return figure
