"""People of the built-in models, with true ages."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import abm
import chagas
from tests.support import ENGINES, assert_mean

NO_TRANSMISSION = """model = "village"
duration = "100y"
replicates = 40
parameters = { a0 = 0, congenital_risk = 0 }
"""


def test_without_transmission_infection_ends_within_a_lifetime(command):
    Path("none.toml").write_text(NO_TRANSMISSION, "utf-8")
    assert (
        command("extinction", "none.toml", "--seed", 1, "--workers", 1, "--out", "out").status == 0
    )
    ends = pd.read_csv("out/times.csv")
    assert ends["outcome"].tolist() == ["extinct"] * 40
    # The last case may be a newborn, and the bugs that it infects outlive it by months.
    assert 70 < ends["time"].max() / 365 < 77
    runs = abm.simulate(chagas.scenario("none.toml", duration="75y", seed=1), workers=1)
    assert runs["infected"][:, 70].any() and not runs["infected"][:, 75].any()


@pytest.mark.parametrize("name", ["village", "chaco"])
def test_mothers_are_of_an_age_to_bear(name):
    ages = []

    class Mother(abm.Human):
        def on_birth(self, child):
            ages.append(self.age)

    abm.ChagasModel(chagas.scenario(name, duration="60y", seed=1), human=Mother).run_model()
    assert len(ages) > 100
    assert 15 + 274 / 365 - 1e-9 <= min(ages) < 17 and 43 < max(ages) <= 45 + 274 / 365 + 1e-9


@pytest.mark.parametrize("engine", ["agents", pytest.param("counts", marks=pytest.mark.slow)])
@pytest.mark.wrong_model("waits are exponential")
def test_emigrants_keep_their_age(engine):
    """Nobody is infected after the start, and all of the infected leave as soon as they can."""
    values = {"bite_risk": 0, "congenital_risk": 0, "emigration": "1 per year", "Ks": 0.01}
    values |= {"heart_death": 0, "early_death": 0}
    scenario = chagas.scenario("chaco", size=100, parameters=values, duration="75y", every="25y")
    runs = abm.simulate(scenario, engine=engine, replicates=40, seed=1, workers=1)
    cases = runs["Away"] + runs["infected"]
    start = runs.isel(time=0)
    # Of those aged 45 to 75 at the start, a sixth are left after 25 years.
    assert_mean(cases[:, 1] - start["infected"] + start["infected_elder"] * 5 / 6, 0)
    assert runs["Away"][:, 2].any() and not cases[:, 3].any()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.wrong_model("waits are exponential")
def test_real_lives_in_bednets_leave_a_straight_decline(engine):
    """The first cases are of all ages alike. With exponential lives, 37% would outlast 75 years."""
    values = {"ageing": "real", "a0": 0, "Ks": 0.01, "Kp": 0.01}
    scenario = chagas.scenario("bednets", size=200, parameters=values, duration="75y", every="15y")
    runs = abm.simulate(scenario, engine=engine, replicates=100, seed=1, workers=1)
    assert_mean(runs["Ih"], 20 * np.linspace(1, 0, 6))
    assert (runs["Sh"] + runs["Ih"] == 200).all()
