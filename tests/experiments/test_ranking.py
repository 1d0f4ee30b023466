"""The study of which assumed values could change the ranking of programmes in `chaco`."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from compare.programmes import time_of_the_goal
from experiments.studies import chaco_programmes, chaco_ranking
from tests.support import ROOT, assert_share


@pytest.mark.wrong_model("a regression's interval is halved")
def test_the_intervals_cover_though_the_noise_is_uneven_and_factors_interact():
    rng, covered = np.random.default_rng(1), 0
    for _ in range(400):
        signs = rng.choice([-1.0, 1.0], (120, 12))
        leads = 5 + 3 * signs[:, 0] + 4 * signs[:, 1] * signs[:, 2]
        leads += rng.normal(0, 6 - 5 * signs[:, 0])
        found = chaco_ranking.regressed(signs, leads, -np.eye(12)[0])
        covered += found.low <= 2 <= found.high
    assert_share(covered, 400, 0.95)


def test_a_price_moves_only_the_programmes_that_pay_it(monkeypatch):
    monkeypatch.setattr(chaco_ranking, "_PEOPLE", 12)
    benefits = chaco_ranking.net_benefits(1, {}, {"net_cost": (0, 10)})
    usual, free, dear = benefits.to_numpy()
    assert (free > usual).tolist() == ["nets" in name for name in benefits]
    assert (free + dear) / 2 == pytest.approx(usual)


def test_the_study_has_the_tutorials_programmes_and_its_page_names_each_of_its_own():
    tutorials = (ROOT / "docs" / "tutorials.md").read_text("utf-8")
    for name in ("spray", "nets", "screen"):
        [text] = re.findall(rf"# {name}\.toml\n(.*?)```", tutorials, re.DOTALL)
        assert tomllib.loads(text)["events"] == [{"at": "1y"} | chaco_programmes.MEASURES[name]]
    page = (ROOT / "docs" / "chaco-ranking.md").read_text("utf-8")
    assert [name for name in chaco_programmes.PROGRAMMES if f"`{name}`" not in page] == []


@pytest.mark.parametrize(
    ("percent", "year"), [([5, 1, 3, 1, 0], 3), ([1, 1, 1], 0), ([1, 1, 2], np.nan)]
)
def test_the_goal_is_met_from_when_prevalence_stays_below_it(percent, year):
    met = pd.DataFrame({"time": range(len(percent)), "prevalence": np.divide(percent, 100)})
    assert time_of_the_goal(met) == pytest.approx(year, nan_ok=True)
