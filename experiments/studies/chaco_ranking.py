"""Find which of `chaco`'s assumed values could change the advice.

Run `python -m experiments.studies.chaco_ranking [SETS]`. Each set puts every assumed value of the
rules at its low or high end, at random, and has its own houses and draw of the posterior. A
regression gives each programme's lead with one value at one end, on average over the others. Prices
and weights change no run, so for those the same runs are valued anew, with one changed at a time.
"""

import sys
from collections.abc import Iterator

import joblib
import numpy as np
import pandas as pd
from scipy import stats

import chagas
from abm.ensembles import Running
from chagas.estimates import Estimate
from chagas.models.villages import YEAR
from compare import statistics
from compare.programmes import AccountedArm, arms_of, of_no_rule, outcomes_of, paired_runs
from deterministic.numerics import Array
from experiments.studies.chaco_programmes import REFUSING, with_programmes

_Ends = dict[str, tuple[float, float]]

# Each choice that the advice makes, as one programme's lead over another.
_PAIRS = {
    "nets over spraying": ("nets+treat", "watch+treat"),
    "more searches": ("watch+treat", "spray+treat"),
    "adding treatment": ("nets+treat", "nets"),
    "adding screening": ("nets+treat+screen", "nets+treat"),
}
_PROGRAMMES = list(dict.fromkeys(name for pair in _PAIRS.values() for name in pair))
_PEOPLE, _REPORTED = 600, 300  # larger villages spend less of their time on planning
_WORTH, _USUAL_WORTH = "worth of a DALY", 1000  # in USD
# All other values are halved and doubled.
_ENDS: _Ends = {
    _WORTH: (250, 4000),
    "acute_treated": (0, 0.5),
    "acute_cure": (0.6, 1),
    "acute_weight": (0.006, 0.133),
    "fertility": (0.175 / YEAR, 0.228 / YEAR),
    "gestation": (260, 290),
    "heart_weight": (0.041, 0.179),
    "net_kill": (0.03, 0.94),
    "net_protection": (0.25, 0.9),
    "rebuilding": (0.046 / YEAR, 0.08 / YEAR),
    "refusing": (0, 0.3),
    "relocation": (0.046 / YEAR, 0.08 / YEAR),
    "specificity": (0.95, 1),
    "years_lost_adult": (25, 55),
    "years_lost_elder": (10, 30),
}
_WEAK_NETS = {"net_kill": 0.03, "net_protection": 0.25}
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
    refusing = parameters.pop("refusing", REFUSING[-1])
    village = chagas.scenario(
        "chaco", size=_PEOPLE, seed=number, replicates=1, refusing=refusing, parameters=parameters
    )
    arms, alone = arms_of(village, with_programmes(village, _PROGRAMMES)), Running(workers=1)
    accounted = {name: AccountedArm(arms[name], alone) for name in _PROGRAMMES}
    runs = dict(paired_runs(accounted, None, alone).accounts)

    def valued(changes: dict[str, float]) -> Iterator[float]:
        worth = changes.pop(_WORTH, _USUAL_WORTH)
        for name in _PROGRAMMES:
            outcome = outcomes_of(arms[name].with_values(changes), runs[name]).iloc[0]
            yield -(worth * outcome["dalys"] + outcome["cost"]) * _REPORTED / _PEOPLE

    changes = [{}, *({name: end} for name in prices for end in prices[name])]
    return pd.DataFrame(map(valued, changes), columns=_PROGRAMMES)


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


def with_weak_nets(numbers: range) -> pd.DataFrame:
    """Return the leads with both of a net's effects at their low ends, and all else as usual."""
    tasks = (joblib.delayed(net_benefits)(number, _WEAK_NETS, {}) for number in numbers)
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
    if sets < 60:
        sys.exit("The regression needs at least 60 sets.")
    for table in (at_each_end(sets), with_weak_nets(range(sets, sets + sets // 8))):
        print((table / 1000).round(1).to_string())
