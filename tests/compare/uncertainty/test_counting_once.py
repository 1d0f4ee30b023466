"""However a posterior comes to be a prior, the data that it holds are not fitted again."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import chagas
import compare
from compare.uncertainty.calibration import _already_counted
from tests.support import ROOT, Z, codes

CASE = ROOT / "tests" / "cases" / "fitted-twice.toml"
SURVEY = {"variable": "I", "of": "people", "at": 10, "positive": 10, "tested": 30}


@pytest.fixture
def calibrated(command):
    def run(source, out):
        result = command("calibrate", source, "--samples", 60, "--workers", 1, "--out", out)
        assert result.status == 0, result.err
        return sorted(pd.read_csv(f"{out}/posterior.csv")["foi"]), result.out

    return run


@pytest.mark.slow
def test_the_files_that_a_calibration_writes(calibrated):
    first, said = calibrated(CASE, "first")
    assert "Not fitted again" not in said
    written = Path("first/scenario.toml").read_text("utf-8")
    sources = {
        "written": written,
        "based": 'base = "first/scenario.toml"',
        "table": 'uncertain = "first/posterior.csv"\n'
        + re.sub(r"\[uncertain\]\n.*", "", CASE.read_text()),
    }
    for name, text in sources.items():
        Path(f"{name}.toml").write_text(text, "utf-8")
        again, said = calibrated(f"{name}.toml", name)
        assert again == pytest.approx(first, rel=1e-12) and "Not fitted again" in said
    assert calibrated("written/scenario.toml", "third")[0] == first
    assert calibrated("first/prior.toml", "repeated")[0] == first


@pytest.mark.slow
@pytest.mark.wrong_model("old data are fitted again")
def test_new_data_are_added_to_a_posterior_once():
    prior, second = chagas.scenario(CASE), SURVEY | {"positive": 14}
    first = compare.calibrate(prior, workers=1)
    updated = chagas.scenario(prior, uncertain=first.posterior, targets=[SURVEY, second])
    result = compare.calibrate(updated, samples=600, workers=1)
    # The first posterior's draws, weighted by the second survey alone.
    before, after = (1 - np.exp(-10 * each.posterior["foi"]) for each in (first, result))
    mean = np.average(before, weights=stats.binom.pmf(14, 30, before))
    error = after.std() * (1 / result.effective_size + 1 / len(after)) ** 0.5
    assert after.mean() == pytest.approx(mean, abs=Z * error)
    assert "independent-targets" in codes(result)
    assert result.scenario.uncertain.fitted_to == {target.digest for target in updated.targets}


def test_draws_of_unknown_origin_are_fitted_with_a_notice_even_from_a_written_file(tmp_path):
    draws = [0.05, 0.01, 0.09, 0.03, 0.2, 0.04, 0.15, 0.02, 0.06, 0.1]
    prior = chagas.scenario(CASE, uncertain={"foi": draws})
    (tmp_path / "s.toml").write_text(chagas.to_toml(prior), "utf-8")
    result = compare.calibrate(chagas.scenario(tmp_path / "s.toml"), samples=50, workers=1)
    assert result.posterior["foi"].max() < 0.15
    assert "draws-taken-as-prior" in codes(result)


def test_a_built_in_posterior_holds_the_targets_of_its_calibration():
    prior = chagas.scenario(ROOT / "chagas/models/chaco/calibration.toml")
    assert not _already_counted(prior)
    fitted = {target.digest for target in prior.targets if target.fit}
    assert _already_counted(chagas.scenario(prior, uncertain="posterior")) == fitted
