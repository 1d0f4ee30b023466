"""Random models in small populations near their threshold, on which the finite theory is tried."""

from dataclasses import replace

import numpy as np

import chagas
import deterministic
from tests.deterministic.random_models import draw


def near_threshold(seed, **settings):
    """A model of `draw`, among 50 to 2,000 people, with an R0 from 0.8 to 2.

    Its bugs live up to 30 times as fast as drawn, and in half of the models with bugs, so that
    animals take part, there are dogs too.
    """
    rng = np.random.default_rng([seed, 1])
    model = draw(seed, size=int(50 * 40 ** rng.random()))
    [bite] = [rate for source, to, rate in model.flows if source == "S" and {"E", "I"} & set(to)]
    vary = bite[1 : bite.index("}")]
    if "W" in model.start:
        model = _with_faster_bugs(model, 30 ** rng.random())
        if rng.random() < 0.5:
            model = _with_dogs(model, vary, rng)
    scenario = model.scenario()
    r0 = 0.8 * 2.5 ** rng.random()
    value = deterministic.value_for_r0(scenario, vary, r0)
    starts = [{"I": 1}, {"I": 10}, {"I": 10, "S": scenario.size - 10}, "endemic"]
    return chagas.scenario(
        scenario,
        parameters={vary: value},
        start=starts[rng.integers(3 + (r0 > 1))],
        duration=(duration := round(min(200 * 25 ** rng.random(), 4e5 / scenario.size))),
        every=duration / 20,
        **{"seed": seed} | settings,
    )


def _with_faster_bugs(model, factor):
    flows = [
        (source, to, f"{factor:.3f} * {rate}" if {source, *to} & {"X", "W"} else rate)
        for source, to, rate in model.flows
    ]
    return replace(model, flows=flows)


def _with_dogs(model, vary, rng):
    """Bugs bite dogs as they do people, and catch the infection from them as readily."""
    [meal] = [rate for source, to, rate in model.flows if (source, to) == ("X", {"W": 1})]
    dogs = round(model.start["S"] * rng.uniform(0.1, 1))
    flows = [
        ("D", {"J": 1}, f"{{{vary}}} * {{D}} * {{W}} / size"),
        ("X", {"W": 1}, meal.replace("{I}", "{J}")),
        ("J", {"D": 1}, f"{0.01 * 30 ** rng.random():.4f} * {{J}}"),
    ]
    return replace(
        model,
        start=model.start | {"D": dogs, "J": 0},
        flows=model.flows + flows,
        infected=[*model.infected, "J"],
    )
