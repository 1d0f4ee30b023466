"""Every sample in `stored/` opens whole. `format-N` was written by the Nth release."""

import json
import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import abm
import chagas
import compare
import deterministic
from chagas.scenarios import from_document
from tests.support import ROOT, codes, sis

STORED = ROOT / "tests" / "stored"
# Where each scenario's ODE ends, as commit afd5bd2 solved it, or else the one that stored it.
ENDS = json.loads((STORED / "ends.json").read_text("utf-8"))
_GUESSED = [6.0, 0.04 + 3, 4.0, 3.0]
AMOUNTS = {  # as that commit valued them
    "format-3/units/price.toml": [0.2],
    "format-3/units/guessed.toml": _GUESSED,
    "format-4/units.toml": _GUESSED,
}
ENSEMBLES = {
    "format-1": "checkpoints",
    "format-2/chaco": "checkpoints",
    "format-3/drawn": "checkpoints",
    "format-3/run": ".",
}


def named(pattern):
    return [path.relative_to(STORED).as_posix() for path in sorted(STORED.rglob(pattern))]


def scenario_of(job):
    """Return the scenario of a folder of batches."""
    if "classes" in job:
        return sis(people=30, cases=10, engine="agents")
    for folder in (STORED / job).parents:
        for path in (folder / "scenario.toml", folder / "usual.toml", folder.with_suffix(".toml")):
            if path.exists():
                return chagas.scenario(path)
    raise AssertionError(job)


@pytest.mark.parametrize("name", named("*.toml"))
def test_a_scenario_keeps_its_meaning(name):
    end = deterministic.solve(chagas.scenario(STORED / name)).isel(time=-1)
    found = {variable: float(end[variable]) for variable in ENDS[name]}
    assert found == pytest.approx(ENDS[name], rel=1e-4, abs=1e-6)


_RANDOM, _TRUE = set(), {"turning 45", "old age", "birth"}


@pytest.mark.parametrize(
    ("name", "engine", "fixed", "away"),
    [
        ("format-1/scenario.toml", "counts", _RANDOM, False),
        ("format-3/refusal.toml", "counts", _RANDOM, False),
        ("format-3/chaco-real-ages.toml", "agents", _TRUE - {"birth"}, False),
        ("format-3/on-village.toml", "counts", _RANDOM, False),
        ("format-4/village-2.toml", "agents", _TRUE, False),
        ("format-4/chaco-3.toml", "agents", _TRUE, True),
    ],
)
def test_a_scenario_keeps_its_engine_and_its_waits(name, engine, fixed, away):
    """No ODE tells these apart. `away` is whether emigrants have birthdays too."""
    stored = chagas.scenario(STORED / name)
    for scenario in (stored, from_document(tomllib.loads(chagas.to_toml(stored)))):
        waits = scenario.network.waits
        assert (scenario.engine, {rule.name for rule in waits} & _TRUE) == (engine, fixed)
        assert any(rule.who.states[0].kind == "emigrant" for rule in waits) == away


@pytest.mark.parametrize("name", AMOUNTS)
def test_a_valuation_keeps_its_amounts(name):
    stored = chagas.scenario(STORED / name)
    for scenario in (stored, from_document(tomllib.loads(chagas.to_toml(stored)))):
        assert list(scenario.valuation.at(scenario.parameters).values()) == pytest.approx(
            AMOUNTS[name]
        )
        assert scenario.phases() == stored.phases()


def test_a_stored_amount_still_follows_its_parameter():
    stored = STORED / "format-3" / "units" / "price.toml"
    scenario = chagas.scenario(stored, parameters={"women_treated": "0.6 per year"})
    assert scenario.valuation.at(scenario.parameters) == {
        ("costs", "people_adult"): pytest.approx(0.6)
    }


@pytest.mark.parametrize("name", named("*.nc"))
def test_an_ensemble_opens_and_can_be_compared(name):
    scenario = chagas.scenario((STORED / name).with_name("scenario.toml"))
    with abm.open_ensemble(STORED / name) as runs, xr.open_dataset(STORED / name) as plain:
        assert all(np.array_equal(runs[each], plain[each], equal_nan=True) for each in plain)
        assert compare.means(scenario, runs).verdict


@pytest.mark.parametrize("job", [name.rpartition("/")[0] for name in named("format.json")])
def test_every_saved_value_is_in_what_is_opened(job):
    def values(arrays):
        flat = np.concatenate([np.ravel(each).astype(object) for each in arrays])
        return pd.Series(flat).value_counts()

    saved = []
    for path in (STORED / job).glob("*.npz"):
        with np.load(path) as batch:  # the step of a draw's leaps is no result
            saved += [batch[name] for name in batch if name not in ("numpy", "leap")]
    runs = abm.open_ensemble(STORED / job, scenario=scenario_of(job))
    opened = values([runs["replicate"], *runs.data_vars.values()])
    assert opened.sort_index(key=lambda x: x.map(str)).to_dict() == values(saved).to_dict()


@pytest.mark.parametrize("name", ENSEMBLES)
def test_saved_runs_are_the_ensemble_that_their_release_made_of_them(name):
    scenario = chagas.scenario(STORED / name / "scenario.toml")
    runs = abm.open_ensemble(STORED / name / ENSEMBLES[name], scenario=scenario)
    with abm.open_ensemble(STORED / name / "ensemble.nc") as whole:
        for variable in whole:  # those releases saved no reporter's name
            found = runs["reporter_1" if variable not in runs else variable]
            xr.testing.assert_equal(found, whole[variable])
        assert runs.attrs["seed"] == whole.attrs["seed"]
    assert {"unrecorded-scenario", "tau-leaping"} < set(codes(runs))


@pytest.mark.parametrize("number", [1, 2, 3])
def test_saved_ends_are_those_in_their_releases_table(number):
    folder = STORED / f"format-{number}" / "extinction"
    runs = abm.open_ensemble(folder, scenario=chagas.scenario(folder / "scenario.toml"))
    table = pd.read_csv(folder / "times.csv")
    assert runs["outcome"].values.tolist() == table["outcome"].tolist()
    assert runs["end"].values == pytest.approx(table["time"].tolist())


def test_saved_runs_need_a_scenario_that_fits():
    folder, file = STORED / "format-3" / "unfinished", STORED / "format-3" / "unfinished.toml"
    with pytest.raises(chagas.InputError, match="scenario="):
        abm.open_ensemble(folder)
    for other in ({"duration": "3y"}, {"size": 60}, {"uncertain": "posterior"}):
        with pytest.raises(chagas.InputError, match="made with"):
            abm.open_ensemble(folder, scenario=chagas.scenario(file, **other))


def test_saved_runs_that_say_what_they_hold_need_no_scenario():
    runs = abm.open_ensemble(STORED / "format-4" / "unfinished")
    assert runs.sizes == {"replicate": 3, "time": 3, "house": 4}
    assert (runs.attrs["seed"], runs["Ch"].attrs["units"]) == (3, "people")
    assert (runs["Ch_by_house"].sum("house") == runs["Ch"][:, -1]).all()
    assert "tau-leaping" in codes(runs)


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_an_unfinished_folder_starts_again_with_its_seed(tmp_path, command, computed):
    folder = shutil.copytree(STORED / "format-3" / "unfinished", tmp_path / "out")
    before = files_in(folder)
    seed = json.loads(before.pop(folder / ".chagas" / "run.json"))["seed"]
    arguments = [STORED / "format-3" / "unfinished.toml", "--workers", 1, "--json"]
    again = command("run", *arguments, "--out", folder)
    assert (again.json["seed"], sorted(computed)) == (seed, list(range(6)))
    assert again.err.count("another release") == 1
    assert before.items() < files_in(folder).items()


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_finished_folder_needs_force_and_keeps_its_runs(number, tmp_path, command, computed):
    folder = shutil.copytree(STORED / f"format-{number}" / "extinction", tmp_path / "out")
    before = files_in(folder)
    arguments = ["extinction", folder / "scenario.toml", "--workers", 1, "--out", folder]
    assert command(*arguments).status == 2
    assert before.items() <= files_in(folder).items()
    assert (command(*arguments, "--force").status, computed) == (0, [0, 1, 2, 3])
    runs = {path: content for path, content in before.items() if path.suffix == ".npz"}
    assert runs.items() < files_in(folder).items()
