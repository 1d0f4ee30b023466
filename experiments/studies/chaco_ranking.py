"""Find which of `chaco`'s assumed values could change the ranking of the tutorial's programmes.

Run `python -m experiments.studies.chaco_ranking [SETS]`. Each set puts every assumed value of the
rules at its low or high end, at random, and has its own houses and draw of the posterior. A
regression gives each programme's lead with one value at one end, on average over the others. Prices
and weights change no run, so for those the same runs are valued anew, with one changed at a time.
"""

import itertools
import sys
from collections.abc import Iterator
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import stats

import chagas
from chagas.models.villages import YEAR
from compare import statistics
from compare.programmes import accounts_of, arms_of, of_no_rule, outcomes_of
from compare.statistics import Estimate
from deterministic.numerics import Array

_Ends = dict[str, tuple[float, float]]

PROGRAMMES: dict[str, dict[str, Any]] = {
    "spray": {"measure": "spraying", "set": {"surveillance": "0.5 per year"}},
    "nets": {"set": {"p": 0.8}},
    "screen": {"set": {"screening": 0.9, "sensitivity": 0.84}},
}
_PAIRS = {" over ".join(pair): pair for pair in itertools.combinations(PROGRAMMES, 2)}
_PEOPLE, _REPORTED = 1200, 300  # larger villages spend less of their time on planning
_WORTH, _USUAL_WORTH = "worth of a DALY", 1000  # in USD
# All other values are halved and doubled.
_ENDS: _Ends = {
    _WORTH: (250, 4000),
    "adults_infected": (0.1, 0.55),
    "acute_treated": (0, 0.5),
    "acute_cure": (0.6, 1),
    "fertility": (0.2 / YEAR, 0.26 / YEAR),
    "gestation": (260, 290),
    "net_protection": (0.25, 0.9),
    "specificity": (0.95, 1),
    "years_lost_adult": (25, 55),
    "years_lost_elder": (10, 30),
}
_LEFT_OUT = ("layout_seed", "plaster_", "kennel_")  # the last two are of other programmes


def ends_of_the_assumed() -> tuple[_Ends, _Ends]:
    """Return those of the rules, and those that only value a run."""
    village = chagas.scenario("chaco")
    model = village.model
    ends = {
        name: (each.default / 2, each.default * 2)
        for name, each in model.parameters.items()
        if each.assumed and not name.startswith(_LEFT_OUT)
    } | _ENDS
    prices = {_WORTH, *of_no_rule(village, village.whole_valuation)}
    return (
        {name: each for name, each in ends.items() if name not in prices},
        {name: each for name, each in ends.items() if name in prices},
    )


def net_benefits(number: int, values: dict[str, float], prices: _Ends) -> pd.DataFrame:
    """Return each programme's, in USD and up to a shared term, under each valuation (rows)."""
    calibrated = chagas.scenario("chaco", uncertain="posterior").uncertain.draw(1, number)
    parameters = values | calibrated | {"layout_seed": number}
    village = chagas.scenario(
        "chaco", size=_PEOPLE, seed=number, replicates=1, parameters=parameters
    )
    programmes = {
        name: chagas.scenario(village, events=[{"at": "1y"} | event])
        for name, event in PROGRAMMES.items()
    }
    arms = arms_of(village, programmes)
    runs = {name: accounts_of(arms[name], {"workers": 1}) for name in programmes}

    def valued(changes: dict[str, float]) -> Iterator[float]:
        worth = changes.pop(_WORTH, _USUAL_WORTH)
        for name, run in runs.items():
            outcome = outcomes_of(arms[name].with_values(changes), run).iloc[0]
            yield -(worth * outcome["dalys"] + outcome["cost"]) * _REPORTED / _PEOPLE

    changes = [{}, *({name: end} for name in prices for end in prices[name])]
    return pd.DataFrame(map(valued, changes), columns=list(programmes))


def regressed(signs: Array, leads: Array, where: Array) -> Estimate:
    """Return the mean lead where the factors have those signs, or 0 for their average.

    The leads' spread differs from set to set, so the 95% interval is a robust one (HC3).
    """
    design = np.column_stack([np.ones(len(signs)), signs])
    solver = np.linalg.pinv(design)
    residuals = (leads - design @ solver @ leads) / (1 - (design * solver.T).sum(axis=1))
    weights = np.append(1, where) @ solver
    half = stats.t.ppf(0.975, len(design) - len(solver)) * np.linalg.norm(weights * residuals)
    return Estimate(value := weights @ leads, value - half, value + half)


def at_the_usual_values(numbers: range) -> pd.DataFrame:
    tasks = (joblib.delayed(net_benefits)(number, {}, {}) for number in numbers)
    benefits = pd.concat(joblib.Parallel(-1)(tasks))
    leads = {name: statistics.mean(benefits[a] - benefits[b]) for name, (a, b) in _PAIRS.items()}
    return pd.DataFrame(leads.values(), index=list(leads))


def at_each_end(sets: int) -> pd.DataFrame:
    rules, prices = ends_of_the_assumed()
    is_high = np.random.default_rng(1).integers(2, size=(sets, len(rules)))
    tasks = (
        joblib.delayed(net_benefits)(
            number, {name: rules[name][end] for name, end in zip(rules, row, strict=True)}, prices
        )
        for number, row in enumerate(is_high)
    )
    benefits = pd.concat(joblib.Parallel(-1)(tasks))
    signs, average = 2.0 * is_high - 1, np.zeros(len(rules))
    # Each row of the table is a valuation, and a place among the rules' ends.
    rows = [(0, average), *((0, end * axis) for axis in np.eye(len(rules)) for end in (-1, 1))]
    rows += [(1 + place, average) for place in range(2 * len(prices))]
    leads = {
        name: pd.DataFrame(
            regressed(signs, (benefits[one] - benefits[other]).loc[valuation].to_numpy(), where)
            for valuation, where in rows
        )
        for name, (one, other) in _PAIRS.items()
    }
    labels = [(name, f"{end:.3g}") for name, ends in (rules | prices).items() for end in ends]
    return pd.concat(leads, axis=1).set_index(pd.MultiIndex.from_tuples([("all", ""), *labels]))


if __name__ == "__main__":
    sets = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    if sets < 50:
        sys.exit("The regression needs at least 50 sets.")
    for table in (at_the_usual_values(range(sets, sets + sets // 2)), at_each_end(sets)):
        print((table / 1000).round(1).to_string())
