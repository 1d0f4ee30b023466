"""Saved runs belong to one release. Any release opens them, and no other goes on from them."""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr

import abm
import chagas
import compare
from abm.ensembles import extinction_times, releases
from abm.ensembles.checkpoints import Checkpoints
from tests.support import ROOT, codes, own, ross, sis

RUN = ["run", "sis.toml", "--json"]


@pytest.fixture(autouse=True)
def scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = chagas.to_toml(sis(cases=10, replicates=8))
    Path("sis.toml").write_text(text.replace("seed = 1", ""), "utf-8")


@pytest.fixture
def upgrade(monkeypatch):
    def upgrade():
        for module in ("abm.ensembles.jobs", "abm.ensembles.checkpoints"):
            monkeypatch.setattr(f"{module}.RELEASE", "0000aaaa")
        monkeypatch.setattr("experiments.commands.folders.RELEASE", "0000aaaa")

    return upgrade


@pytest.fixture
def interrupted(monkeypatch):
    """The first job to begin its fourth replicate is stopped by Ctrl-C."""
    save, stops = Checkpoints.save, [KeyboardInterrupt]

    def until_the_fourth(store, replicates, batch):
        if replicates.start == 3 and stops:
            raise stops.pop()
        save(store, replicates, batch)

    monkeypatch.setattr(Checkpoints, "save", until_the_fourth)


def batches_in(folder):
    found = (path for path in Path(folder).rglob("*") if path.name != "run.json")
    return {path: path.read_bytes() for path in found if path.suffix in (".npz", ".json")}


def test_an_edit_to_the_source_makes_another_release(tmp_path, monkeypatch):
    for package in ("chagas", "deterministic", "abm", "compare"):
        shutil.copytree(ROOT / package, package, ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr(releases, "__file__", str(tmp_path / "abm/ensembles/releases.py"))
    assert releases._source_digest() == releases.SOURCE
    with Path("deterministic/numerics/chances.py").open("a") as file:
        file.write("HALF = 0.5\n")
    assert releases._source_digest() != releases.SOURCE


def test_a_script_starts_again_and_says_so_once(upgrade, computed, caplog):
    abm.simulate(sis(), replicates=3, checkpoints="saved")
    before = batches_in("saved")
    upgrade()
    for beta in (2, 3):
        abm.simulate(sis(beta), replicates=4, checkpoints="saved")
    assert computed == [0, 1, 2, *[0, 1, 2, 3] * 2]
    assert len(caplog.records) == 1 and "another release" in caplog.text
    assert before.items() < batches_in("saved").items()


@pytest.mark.parametrize("out", [[], ["--out", "out"]], ids=["usual folder", "given folder"])
def test_an_unfinished_command_starts_again_with_its_seed(
    out, interrupted, upgrade, command, computed
):
    assert command(*RUN, *out).status == 130
    [manifest] = Path().rglob("run.json")
    seed, before = json.loads(manifest.read_text())["seed"], batches_in(".")
    upgrade()
    computed.clear()
    again = command(*RUN, *out)
    assert (again.json["seed"], computed) == (seed, list(range(8)))
    [line] = [each for each in again.err.splitlines() if "release" in each]
    assert f"seed {seed}" in line
    assert before.items() < batches_in(".").items()


def test_a_finished_command_is_replaced_only_by_force_which_spares_its_runs(upgrade, command):
    command(*RUN, "--out", "out")
    summary, before = Path("out/summary.csv").read_text(), batches_in("out")
    upgrade()
    refused = command(*RUN, "--out", "out")
    assert refused.status == 2 and "--force" in refused.err
    assert Path("out/summary.csv").read_text() == summary
    for seed in (1, 2):
        assert command(*RUN, "--out", "out", "--force", "--seed", seed).status == 0
    assert before.items() < batches_in("out").items()
    assert len(list(Path("out/.chagas").glob("*-*"))) == 2  # seed 1 made way for seed 2


def test_without_out_a_new_release_writes_beside_the_old_results(upgrade, command, computed):
    first = Path(command(*RUN).json["report"])
    page = first.read_bytes()
    upgrade()
    second, third = (Path(command(*RUN).json["report"]) for _ in range(2))
    assert first != second == third and first.read_bytes() == page
    assert computed == list(range(8)) * 2


def test_a_users_own_table_is_not_replaced(command, computed):
    Path("summary.csv").write_text("mine")
    refused = command(*RUN, "--out", ".")
    assert refused.status == 2 and "summary.csv" in refused.err
    Path("summary.csv").rename("mine.csv")
    assert command(*RUN, "--out", ".").status == 0
    assert (Path("mine.csv").read_text(), computed) == ("mine", list(range(8)))


def test_an_unfinished_command_opens_without_its_scenario(interrupted, upgrade, command):
    command(*RUN, "--out", "out", "--seed", 4)
    upgrade()
    runs, scenario = abm.open_ensemble("out"), chagas.scenario("sis.toml", seed=4)
    xr.testing.assert_equal(runs, abm.simulate(scenario, replicates=3))
    assert compare.means(scenario, runs).verdict == "inconclusive"
    assert "saved-runs" in codes(runs)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda: chagas.scenario("wave", duration="1y"), {}),
        (lambda: chagas.scenario("village", size=20, duration="2y", refusing=0.3), {}),
        (lambda: ross(steady="on"), {}),
        (lambda: sis(uncertain={"beta": {"low": 1, "high": 3}}), {}),
        (lambda: sis(engine="agents"), {"reporters": {"clock": "now"}, "version": "1"}),
    ],
    ids=["a line", "houses", "steady bugs", "draws", "reporters"],
)
def test_saved_runs_are_the_ensemble(make, options):
    scenario = chagas.scenario(make(), replicates=2, seed=1)
    whole = abm.simulate(scenario, checkpoints="saved", **options)
    for opened in (abm.open_ensemble("saved"), abm.open_ensemble("saved", scenario=scenario)):
        assert codes(opened) == [*codes(whole), "saved-runs"]
        xr.testing.assert_identical(opened.drop_attrs(deep=False), whole.drop_attrs(deep=False))


def test_the_scenario_picks_out_its_own_runs():
    runs = {beta: extinction_times(sis(beta, replicates=3), checkpoints="saved") for beta in (1, 2)}
    for beta, ends in runs.items():
        xr.testing.assert_equal(abm.open_ensemble("saved", scenario=sis(beta)), ends)
    for given, cause in [(None, "several jobs"), (sis(3), "other scen"), (sis(seed=9), "other sc")]:
        with pytest.raises(chagas.InputError, match=cause):
            abm.open_ensemble("saved", scenario=given)
    Path("empty").mkdir()
    with pytest.raises(chagas.InputError, match="no saved runs"):
        abm.open_ensemble("empty")


def test_failed_and_damaged_runs_are_named_and_left_as_they_are():
    scenario = own([(None, "X", "0.1 * (3.5 - X)")], {"X": 3}, replicates=30)
    with pytest.raises(abm.FailedReplicates) as error:
        abm.simulate(scenario, checkpoints="saved")
    first, *others = error.value.ensemble["replicate"].values.tolist()
    next(Path("saved").glob(f"*/{first}-*.npz")).write_bytes(b"half a batch")
    before, runs = batches_in("saved"), abm.open_ensemble("saved")
    assert runs["replicate"].values.tolist() == others
    assert runs.attrs["failed"] == len(error.value.failures)
    assert {"failed-replicates", "damaged-batches"} < set(codes(runs))
    assert batches_in("saved") == before


def test_a_replicate_that_was_saved_twice_is_given_once():
    whole = abm.simulate(sis(), replicates=3, checkpoints="saved")
    [batch] = Path("saved").glob("*/1-2.npz")
    shutil.copy(batch, batch.with_name("1-3.npz"))
    xr.testing.assert_equal(abm.open_ensemble("saved"), whole)
