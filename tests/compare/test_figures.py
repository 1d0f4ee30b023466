import dataclasses
import functools
import itertools
import json
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread

import abm
import chagas
import compare
import deterministic
from chagas.results import curves, drawing, save_figure
from compare.agreement import ensemble_report
from compare.reporting import trajectory_figure
from tests.support import codes, sis

CASES = Path(__file__).parents[1] / "cases"


def seis(*, people=True, infected=True, **settings):
    """Its R0 is beta / gamma. Nobody ever enters V, and `idle` has no effect."""
    model = chagas.Model("seis", time_unit="day", title="SEIS")
    beta = model.parameter("beta", 0.02, "per day", "transmission", "assumed")
    gamma = model.parameter("gamma", 0.01, "per day", "recovery", "assumed")
    idle = model.parameter("idle", 0.0, "per day", "loss of immunity", "assumed")
    hosts = model.kind("host", human=people, stage=list("SEIV"))
    s, e, i, v = (model.compartment(each, hosts(stage=each), f"Stage {each}") for each in "SEIV")
    if infected:
        model.infected = hosts(stage=["E", "I"])
    model.rule("infection", s, beta * chagas.ratio(i, hosts), chagas.becomes(stage="E"), by=i)
    model.rule("onset", e, 0.05, chagas.becomes(stage="I"))
    model.rule("recovery", i, gamma, chagas.becomes(stage="S"))
    model.rule("waning", v, idle, chagas.becomes(stage="S"))
    model.start = {"S": chagas.size - 10, "I": 10}
    usual = {"size": 100, "duration": "2y", "every": 73, "replicates": 20, "seed": 1}
    return chagas.scenario(model, **usual | settings)


def run(scenario):
    ensemble = abm.simulate(scenario, workers=1)
    return ensemble, compare.means(scenario, ensemble)


def compared(baseline, **parameters):
    others = {"changed": chagas.scenario(baseline, parameters=parameters)}
    return compare.averted(baseline, others, workers=1)


def sensitivity(**options):
    ranges = {"beta": {"low": 0.01, "high": 0.03}, "gamma": {"low": 0.009, "high": 0.011}}
    return compare.sensitivity(seis(uncertain=ranges), samples=16, workers=1, **options)


def sweep(**vary):
    return compare.sweep(seis(replicates=4), vary=vary, workers=1)


def extinction(**options):
    return compare.extinction(seis(start={"I": 1}), workers=1, **options)


def threshold():
    scenario = seis(size=5000, duration="1y")
    return compare.threshold(scenario, vary="beta", between=(0.004, 0.018), workers=1)


def calibration():
    scenario = chagas.scenario(CASES / "fitted-twice.toml")
    return compare.calibrate(scenario, samples=50, workers=1)


def fit():
    ages = {"age_from": [0, 10, 40], "age_to": [10, 40, 70]}
    survey = pd.DataFrame(ages | {"tested": 90, "positive": [4, 20, 35]})
    survey["prevalence"] = survey["positive"] / survey["tested"]
    return deterministic.fit(chagas.scenario("ages"), survey)


def theory(scenario):
    return deterministic.analyse(scenario)


RESULTS = {
    "run": ("infected", lambda: run(seis())[1]),
    "one run": ("infected", lambda: run(seis(replicates=1))[1]),
    "no people": ("infected", lambda: run(seis(people=False))[1]),
    "no infected": ("infected", lambda: run(seis(infected=False))[1]),
    "extinction": ("extinction", lambda: extinction(vary="beta", r0=[0.8, 2])),
    "one R0": ("survival", extinction),
    "threshold": ("threshold", threshold),
    "compare": ("effect", lambda: compared(seis(), beta=0.01)),
    "plane": (
        "cost_effectiveness",
        lambda: compared(chagas.scenario(CASES / "no-effect.toml"), cure=0.2),
    ),
    "sweep": ("response", lambda: sweep(beta=[0.005, 0.02, 0.03])),
    "sweep of two": ("response", lambda: sweep(beta=[0.005, 0.03], gamma=[0.01, 0.02])),
    "sensitivity": ("ranking", sensitivity),
    "constant output": ("ranking", lambda: sensitivity(of="V")),
    "calibrate": ("identified", calibration),
    "fit": ("fit", fit),
    "persistence": ("survival", lambda: deterministic.persistence(sis(1.2, 50, 10))),
    "analyse": ("infected", lambda: theory(seis())),
}


@functools.cache
def result_of(case):
    return RESULTS[case][1]()


@functools.cache
def page_of(case):
    return result_of(case).page()


def main_axes(page):
    return next(iter(page.figures.values())).axes[0]


def lines_of(axes):
    return {line.get_label(): line for line in axes.lines if not line.get_label().startswith("_")}


def band_of(axes):
    corners = pd.DataFrame(axes.collections[0].get_paths()[0].vertices, columns=["x", "y"])
    return corners.groupby("x")["y"].agg(["min", "max"]).to_numpy().T


@pytest.mark.parametrize("case", RESULTS)
def test_a_page_opens_with_a_figure_fit_for_a_column(case, tmp_path):
    page = page_of(case)
    name, caption = page.main
    assert name == RESULTS[case][0] and caption.endswith(".")
    words = [str(page.blocks), page.answer.text(verbose=True), page.answer.methods]
    assert not re.search(r"\b(nan|inf)\b", " ".join(words))

    figure, axes = page.figures[name], main_axes(page)
    assert figure.get_figwidth() == 3.5
    assert imread(save_figure(figure, tmp_path / name)).shape[1] >= 3.5 * 300
    assert axes.get_xlabel() and (axes.get_ylabel() or axes.get_yticklabels()[0].get_text()[1:])
    dashes = [(line.get_linestyle(), line.get_marker()) for line in lines_of(axes).values()]
    assert len(set(dashes)) == len(dashes)

    FigureCanvasAgg(figure).draw()
    texts = [axes.xaxis.label, axes.yaxis.label, *axes.get_xticklabels(), *axes.get_yticklabels()]
    for legend in figure.legends:
        assert not legend.get_window_extent().overlaps(axes.bbox)
        texts += legend.texts
    for text in (each for each in texts if each.get_text()):
        assert 7 <= text.get_fontsize() <= 9
        assert all(figure.bbox.contains(*each) for each in text.get_window_extent().corners())


@pytest.mark.parametrize("case", RESULTS)
def test_every_result_has_tables_notices_and_a_record(case):
    result = result_of(case)
    assert isinstance(result.table, pd.DataFrame) and len(result.table)
    assert result.tables and all(type(each) is pd.DataFrame for each in result.tables.values())
    assert result.notices == result.answer().notices
    assert all(re.fullmatch(r"[a-z0-9-]+", code) for code in codes(result))
    assert json.dumps(result.to_dict())


def test_the_main_figure_of_a_run_draws_the_infected_people():
    ensemble, result = run(scenario := seis())
    page = result.page()
    lines, ode = lines_of(main_axes(page)), deterministic.solve(scenario)
    assert lines["Mean of runs"].get_xdata() == pytest.approx(np.linspace(0, 2, 11))
    mean = (ensemble["E"] + ensemble["I"]).mean("replicate")
    assert lines["Mean of runs"].get_ydata() == pytest.approx(mean.to_numpy())
    assert lines["ODE"].get_ydata() == pytest.approx((ode["E"] + ode["I"]).to_numpy())


def test_a_band_is_the_middle_of_the_runs():
    for scenario, names in ((seis(), "EI"), (seis(infected=False), "S")):
        ensemble, result = run(scenario)
        middle = sum(ensemble[name] for name in names).quantile([0.025, 0.975], "replicate")
        np.testing.assert_allclose(band_of(main_axes(result.page())), middle)


def test_the_grid_leads_with_the_infected_and_leaves_out_zeros():
    page = page_of("run")
    titles = [axes.get_title("left") for axes in page.figures["ensemble"].axes]
    assert titles == ["Stage E", "Stage I", "Stage S"]
    table = next(content for kind, content, _ in page.blocks if kind == "table")
    headings, rows = table.headings, table.rows
    assert [row[0] for row in rows] == ["Stage E (E)", "Stage I (I)", "Stage S (S)"]
    assert all(float(row[headings.index("At (years)")]) <= 2 for row in rows)


def test_a_table_has_no_empty_column():
    headings = next(each for kind, each, _ in page_of("one R0").blocks if kind == "table").headings
    assert "Runs" in headings and "Value" not in headings


def test_runs_without_an_ode_still_have_a_main_figure():
    comparison = compare.means(scenario := seis(), abm.simulate(scenario, workers=1))
    table = comparison.table.assign(ode=math.nan)
    page = dataclasses.replace(comparison, variables={}, table=table).page()
    assert list(lines_of(main_axes(page))) == ["Mean of runs"] and "ODE" not in page.main[1]


def test_a_comparison_draws_what_is_averted_or_else_the_cost():
    baseline = chagas.scenario(CASES / "priced.toml")
    others = {"cure": chagas.scenario(baseline, parameters={"cure": 0.3})}
    appraisal = compare.averted(baseline, others, workers=1)

    def page_without(*columns):
        table = appraisal.table.drop(columns=list(columns))
        return dataclasses.replace(appraisal, table=table).page()

    for dropped, drawn in (((), "case_years_averted"), (("case_years_averted",), "extra_cost")):
        [dot] = main_axes(page_without(*dropped)).lines[0].get_xdata()
        assert dot == appraisal.table[drawn][1] > 0
    assert "counts neither" in page_without("case_years_averted", "extra_cost").main[1]


def test_the_names_of_many_programmes_stay_apart_and_inside_their_figures():
    baseline = chagas.scenario("chaco", size=12, duration="2y", replicates=2, seed=1)
    others = {
        f"spray+treat+screen, {price} a net": baseline.with_values({"net_cost": price})
        for price in range(12)
    }
    appraisal = compare.averted(baseline, others, posterior=False, workers=1)
    figures = appraisal.page().figures
    for figure in map(figures.get, ("averted", "acceptability", "elimination")):
        FigureCanvasAgg(figure).draw()
        texts = figure.legends[0].texts if figure.legends else figure.axes[0].get_yticklabels()
        boxes = [each.get_window_extent() for each in texts]
        assert len(boxes) >= 12
        assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
        boxes += [axes.bbox for axes in figure.axes]
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_the_runs_and_both_odes_differ_without_colour():
    for a, b in itertools.combinations([curves.RUNS, curves.POOLED_ODE, curves.HOUSEHOLD_ODE], 2):
        assert a.style != b.style and a.marker != b.marker


def test_the_ranking_names_parameters_in_words_with_the_strongest_on_top():
    axes = main_axes(page_of("sensitivity"))
    names = [each.get_text() for each in axes.get_yticklabels()]
    assert names == ["Transmission (beta)", "Recovery (gamma)"] and axes.yaxis_inverted()


def test_theory_draws_the_endemic_level_and_the_elasticities():
    page = page_of("analyse")
    [level] = (line for name, line in lines_of(main_axes(page)).items() if "Endemic" in name)
    assert level.get_ydata()[0] == pytest.approx(100 * (1 - 1 / 2))
    bars = page.figures["elasticities"].axes[0].patches
    assert sorted(bar.get_width() for bar in bars) == pytest.approx([-1, 1])


def test_the_table_of_an_analysis_has_a_row_for_each_compartment():
    table = deterministic.analyse(sis(beta=4)).table.set_index("compartment")
    assert list(table) == ["disease_free", "endemic", "extinction_probability"]
    expected = [[100, 25, math.nan], [0, 75, 1 / 4]]
    np.testing.assert_allclose(table.loc[["S", "I"]], expected, rtol=1e-6, atol=1e-9)


def test_a_figure_with_nothing_to_draw_shows_its_reason(tmp_path):
    figure = drawing.statement("The ODE has no solution to draw.")
    assert imread(save_figure(figure, tmp_path / "reason")).min() < 0.5


def test_infinite_reproduction_numbers_are_explained():
    for text in (
        ensemble_report.about_r0(seis(), math.inf),
        ensemble_report.about_r_star(math.inf),
    ):
        assert "no finite value, because" in text and not re.search(r"∞|\binf\b", text)


@pytest.fixture
def dataset():
    runs = np.arange(41.0)[:, None] * [1, 2]
    variables = {
        "S": (("replicate", "time"), 100 - runs, {"long_name": "Healthy", "units": "people"}),
        "A": (("replicate", "time"), runs, {"part_of": "infected people"}),
        "C": (("replicate", "time"), runs[::-1] * 3, {"part_of": "infected people"}),
    }
    return xr.Dataset(variables, {"time": [0, 730], "years": ("time", [0, 2])})


def test_a_trajectory_has_the_percentiles_of_the_sum(dataset):
    [axes] = trajectory_figure(dataset, None).axes  # at first, the sums are 40, 42, ... 120
    assert axes.lines[0].get_xydata().tolist() == [[0, 80], [2, 160]]
    assert band_of(axes) == pytest.approx(np.array([[42, 84], [118, 236]]))
    assert axes.get_ylabel() == "Infected people (number)"


def test_a_trajectory_of_a_solution_or_of_another_variable(dataset):
    solution = dataset.isel(replicate=1).drop_vars("years")
    solution.attrs = {"time_unit": "day"}
    solution["A"].attrs, solution["C"].attrs = {}, {}
    [axes] = trajectory_figure(solution, None).axes
    assert axes.lines[0].get_xydata().tolist() == [[0, 99], [2, 98]]
    assert axes.get_ylabel() == "Healthy (people)" and not axes.collections
    assert trajectory_figure(dataset, "A").axes[0].lines[0].get_ydata().tolist() == [20, 40]
    with pytest.raises(chagas.InputError, match="nobody"):
        trajectory_figure(dataset, "nobody")
