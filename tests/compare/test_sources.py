"""Who infected whom, from the engine's counts to the tables and the report."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import abm
import chagas
import compare
from compare.sources import clustered_shares
from tests.support import ROOT, Z, own, sis

HOUSES = "id,x,y,residents,bugs\n" + "".join(f"{9 - n}.10,{40 * n},0,{3 + n},9\n" for n in range(6))
CHACO = 'model = "chaco"\nhouses = "houses.csv"\n[parameters]\nbite_risk = 0.01\nKs = 10\n'


@pytest.fixture
def ran(command):
    Path("houses.csv").write_text(HOUSES, "utf-8")
    Path("mine.toml").write_text(CHACO, "utf-8")
    options = "--duration 8y --replicates 4 --seed 1 --workers 1 --tables --json --out out"
    record = command("run", "mine.toml", *options.split()).json
    names = ("infections", "animal_infections", "individuals")
    tables = {name: pd.read_csv(f"out/{name}.csv", dtype={"house_id": str}) for name in names}
    with abm.open_ensemble("out/ensemble.nc") as ensemble:
        return record, tables, ensemble.load()


def test_every_output_agrees_on_the_houses_and_the_sources(ran):
    record, tables, ensemble = ran
    ids = [f"{9 - n}.10" for n in range(6)]
    assert ensemble["house_id"].values.tolist() == ids
    for table in tables.values():
        assert len(table) and table["house_id"].tolist() == [ids[n] for n in table["house"]]
        assert table.columns[-1] == "house_id"
    assert list(tables["animal_infections"]) == list(tables["infections"])

    cases = tables["individuals"].query("kind == 'person' and stage != 'susceptible'")
    by_house = sum(ensemble[f"{name}_by_house"] for name in ("Eh", "Ah", "Ch")).to_series()
    assert cases.value_counts(["replicate", "house"]).to_dict() == by_house[by_house > 0].to_dict()

    rows, counts = tables["infections"], ensemble["infections_by_source"]
    totals = (ensemble["bite_infections"] + ensemble["congenital_infections"])[:, -1]
    assert counts.sum("source").values.tolist() == totals.values.tolist()
    bites = rows.query("route == 'bite' and source_host_kind == 'person'")
    at_home = bites["house"] == bites["source_host_house"]
    expected = {
        "housemates": at_home.sum(),
        "other houses": (~at_home).sum(),
        "animal hosts": (rows["source_host_kind"] == "dog").sum(),
        "mothers": (rows["route"] != "bite").sum(),
    }
    shares = {each["source"]: each["share"] for each in record["sources"]}
    assert expected["housemates"] and expected["animal hosts"]
    for name, count in expected.items():
        assert counts.sel(source=name).sum() == count
        assert shares[name] == pytest.approx(count / len(rows))
    assert ">Dogs</t" in Path("out/report.html").read_text("utf-8")

    saved = abm.open_ensemble("out")
    xr.testing.assert_identical(saved["infections_by_source"], counts)
    assert saved["house_id"].values.tolist() == ids and "animal_infections" in saved


def test_an_agents_house_joins_to_the_tables_and_most_infections_are_from_housemates():
    model = abm.ChagasModel(
        chagas.scenario("village", parameters={"a0": 1e-3}, duration="10y", seed=1)
    )
    model.run_model()
    listed = model.individuals().set_index("id")
    assert all(listed["house"][agent.unique_id] == agent.house for agent in model.humans)
    assert (listed["house_id"] == listed["house"].astype(str)).all()
    bites = model.infections().query("route == 'bite'").dropna(subset="source_host")
    assert len(bites) > 20 and (bites["house"] == bites["source_host_house"]).mean() > 0.8


def test_no_shares_are_given_where_nothing_is_traced():
    stored = ROOT / "tests" / "stored" / "format-3" / "run"
    with abm.open_ensemble(stored / "ensemble.nc") as earlier:
        assert compare.means(chagas.scenario(stored / "scenario.toml"), earlier).sources is None
    from_outside = own([("S", "I", "S")], {"S": 9, "I": 0}, infected=["I"], engine="agents")
    for each in (from_outside, sis(cases=10, duration=2)):
        runs = abm.simulate(each, replicates=2, workers=1)
        assert "sources" not in compare.means(each, runs).to_dict()


def test_a_models_own_variable_may_be_named_source(tmp_path):
    flows = [("source", "infections_by_source", "source")]
    scenario = own(flows, {"source": 9, "infections_by_source": 0}, engine="agents", replicates=2)
    with abm.simulate(scenario, workers=1, file=tmp_path / "e.nc") as runs:
        assert runs["source"].dims == runs["infections_by_source"].dims == ("replicate", "time")
        assert compare.means(scenario, runs).sources is None


@pytest.mark.parametrize(("runs", "each"), [(100, 40), (20, 40), (30, 2)])
def test_the_intervals_cover_though_a_runs_infections_are_alike(runs, each):
    rng, truth, trials = np.random.default_rng(1), np.array([0.7, 0.25, 0.05]), 1000
    missed, widths = np.zeros(3), np.zeros(3)
    for _ in range(trials):
        counts = rng.multinomial(rng.poisson(each, runs), rng.dirichlet(4 * truth, runs))
        _, low, high = clustered_shares(counts)
        missed += (truth < low) | (high < truth)
        widths += (high - low) / trials
    assert (missed / trials < 0.05 + Z * np.sqrt(0.05 * 0.95 / trials)).all()
    # The variance of a Dirichlet-multinomial share, over Poisson totals.
    error = np.sqrt(truth * (1 - truth) * (1 + each / 5) / (runs * each))
    assert (widths < 1.5 * 2 * 1.96 * error).all()


def test_a_source_that_was_never_seen_is_bounded_and_one_run_gives_no_interval():
    _, low, high = clustered_shares(np.array([[9, 1, 0], [5, 5, 0], [7, 3, 0]]))
    assert low[2] == 0 < 1 - 0.025 ** (1 / 30) < high[2] < 1
    assert np.isnan(clustered_shares(np.array([[9, 1], [0, 0]]))[1:]).all()
