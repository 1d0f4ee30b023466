"""Ensembles and solutions carry names, units and a time in years."""

import h5netcdf
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import abm
import chagas
import deterministic
from tests.support import ROOT, own, sis


def village(**settings):
    return chagas.scenario("village", size=12, duration="2y", every="1y", seed=1, **settings)


def run(scenario, **options):
    return abm.simulate(scenario, replicates=2, workers=1, **options)


def label(variable):
    return variable.attrs["long_name"], variable.attrs["units"]


def assert_labelled(dataset, years=(0, 1, 2)):
    assert dataset.coords["years"].dims == ("time",)
    assert dataset["years"].values.tolist() == list(years)
    for name in [*dataset.data_vars, "time", "years"]:
        assert all(label(dataset[name]))
        assert dataset[name].dtype.kind in "if"


def remove_labels(path):
    with xr.open_dataset(path) as ensemble:
        bare = ensemble.load().reset_coords(drop=True)
    for variable in bare.variables.values():
        variable.attrs, variable.encoding = {}, {}
    bare.to_netcdf(path, engine="h5netcdf")
    with h5netcdf.File(path) as file:
        assert "years" not in file.variables


@pytest.mark.parametrize("make", [run, deterministic.solve, deterministic.solve_households])
def test_runs_and_theory_have_the_same_labels(make):
    dataset = make(village())
    assert_labelled(dataset)
    assert dataset["time"].values.tolist() == [0, 365, 730]
    assert label(dataset["time"]) == ("Time", "day")
    assert label(dataset["infected"]) == ("Infected people", "people")
    assert label(dataset["Ir"]) == ("Infectious bugs", "bugs")
    assert dataset["treatments"].attrs["units"] == "events"


def test_units_say_what_is_counted():
    ode = deterministic.solve(chagas.scenario("chaco", duration="1d"))
    expected = {"Away": "people", "heart_disease": "people", "Id": "dogs", "Yr": "bugs"}
    assert {name: ode[name].attrs["units"] for name in expected} == expected


def test_linear_noise_says_that_it_is_a_standard_deviation():
    noise = deterministic.linear_noise(chagas.scenario("congenital", duration=2, every=1))
    assert_labelled(noise)
    assert label(noise["Gi"]) == ("Infected women, standard deviation", "people")


def test_xarrays_own_plot_is_labelled():
    axes = Figure().subplots()
    run(village())["infected"].plot.line(x="years", hue="replicate", ax=axes)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Time [years]", "Infected people [people]")


def test_a_file_has_the_labels_for_any_reader(tmp_path):
    scenario, path = village(uncertain={"p": {"low": 0.1, "high": 0.5}}), tmp_path / "e.nc"
    in_memory = run(scenario)
    assert_labelled(in_memory)
    assert label(in_memory["Ch_ode"]) == ("Chronic cases, by the pooled ODE", "people")
    assert in_memory["p_drawn"].attrs["units"] == "1"
    assert in_memory["infested_houses"].attrs["units"] == "houses"
    with run(scenario, file=path) as on_disk, xr.open_dataset(path) as plain:
        xr.testing.assert_identical(on_disk, in_memory)
        assert_labelled(plain)
    remove_labels(path)
    with abm.open_ensemble(path) as earlier:
        xr.testing.assert_identical(earlier, in_memory.drop_vars("house_id"))


@pytest.mark.parametrize("unit", ["days", "hours", "seconds", "days since 2000-01-01"])
def test_no_unit_is_decoded_as_a_time(unit, tmp_path):
    model = chagas.Model("waiting", time_unit="hour")
    [alive] = model.stages("person", {"N": "People"}, human=True)
    model.rule("death", alive, 1 / model.parameter("wait", 5, unit), chagas.dies())
    model.start = {"N": 5}
    scenario = chagas.scenario(
        model, size=5, duration=2, every=1, uncertain={"wait": {"low": 4, "high": 6}}
    )
    path = tmp_path / "e.nc"
    run(scenario, file=path).close()
    with xr.open_dataset(path, decode_timedelta=True) as plain:
        assert_labelled(plain, [0, 1 / 8760, 2 / 8760])
    remove_labels(path)
    with abm.open_ensemble(path) as earlier:  # the file does not hold a model from Python
        assert_labelled(earlier, [0, 1 / 8760, 2 / 8760])
        assert label(earlier["N"]) == ("N", "unit not given")


def test_a_stored_ensemble_gains_its_labels():
    with abm.open_ensemble(ROOT / "tests/stored/format-1/ensemble.nc") as stored:
        assert_labelled(stored)
        assert label(stored["Ch_by_house"]) == ("Chronic cases, in each house", "people")


def test_a_users_own_years_keeps_its_name(tmp_path):
    scenario = own([("a/b", "years", "1")], {"a/b": 5, "years": 7})
    ode = deterministic.solve(scenario)
    with run(scenario, file=tmp_path / "e.nc") as ensemble:
        xr.testing.assert_identical(ensemble, run(scenario))
        assert ((ensemble - ode)["years"].isel(time=0) == 0).all()
        for dataset in (ensemble, ode):
            assert (dataset.data_vars["years"].isel(time=0) == 7).all()
            np.testing.assert_allclose(dataset.coords["years_"], np.arange(11) / 365)


def test_a_reporter_or_a_parameter_may_be_named_years(tmp_path):
    scenario = own([("A", "B", "A / years")], {"A": 5, "B": 1}, {"years": "3 days"})
    drawn = run(chagas.scenario(scenario, uncertain={"years": {"low": 2, "high": 4}}))
    assert label(drawn["years_drawn"]) == ("years", "day")
    assert "years" in drawn.coords
    reporting = {"engine": "agents", "reporters": {"years": lambda _: 7}}
    with run(scenario, file=tmp_path / "e.nc", **reporting) as ensemble:
        assert (ensemble.data_vars["years"] == 7).all()
        assert set((ensemble - deterministic.solve(scenario)).data_vars) == {"A", "B"}


def test_tables_and_arithmetic_work_as_before():
    ensemble, ode = run(sis()), deterministic.solve(sis())
    assert list(ode.to_dataframe()) == list(ensemble.to_dataframe()) == ["S", "I", "years"]
    gap = (ensemble - ode).mean("replicate")
    np.testing.assert_allclose(gap["I"], ensemble["I"].values.mean(axis=0) - ode["I"].values)
    assert "years" in gap.coords
    assert list(ensemble.max("time").variables) == ["S", "I", "replicate"]
