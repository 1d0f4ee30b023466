"""The finite theory against Markov chains that are written out by hand, and against its limits."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, linalg, optimize, sparse
from scipy.sparse.linalg import expm_multiply

import chagas
import deterministic
from deterministic import invasion
from deterministic.finite.chain import Chain
from tests.support import birth_death, own, sis


def sis_rates(beta, people):
    cases = np.arange(1.0, people + 1)
    return beta * cases * (people - cases) / people, cases


def sis_generator(beta, people):
    up, down = sis_rates(beta, people)
    return sparse.diags_array([down[1:], -up - down, up[:-1]], offsets=[-1, 0, 1]).tocsr()


@pytest.mark.parametrize(
    ("beta", "people", "cases"),
    [(2, 1, 1), (1.5, 3, 2), (0.5, 30, 30), (1, 200, 10), (1.1, 200, 1), (1.6, 40, 15)],
)
def test_sis_is_its_markov_chain_to_six_digits(beta, people, cases):
    theory = deterministic.persistence(sis(beta, people, cases, duration=12, every=3))
    generator = sis_generator(beta, people).toarray()

    def alive(time):
        return linalg.expm(time * generator)[cases - 1]

    states = np.array([alive(time) for time in theory.times])
    assert theory.extinct == pytest.approx(1 - states.sum(axis=1), rel=1e-6, abs=1e-8)
    prevalence = states @ np.arange(1, people + 1) / states.sum(axis=1) / people
    assert theory.prevalence == pytest.approx(prevalence, rel=1e-6)
    mean = linalg.solve(-generator, np.ones(people))[cases - 1]
    assert theory.mean == pytest.approx(mean, rel=1e-6)
    assert alive(theory.median).sum() == pytest.approx(0.5, abs=1e-6)


def test_an_endemic_start_is_rounded_as_the_runs_round_it():
    generator = sis_generator(1.6, 20).toarray()
    theory = deterministic.persistence(chagas.scenario(sis(1.6, 20, duration=40), start="endemic"))
    assert 1 - theory.extinct[-1] == pytest.approx(linalg.expm(40 * generator)[6:8].sum() / 2)
    # The equilibrium is a fifth of a case, and the runs begin with one.
    rare = deterministic.persistence(chagas.scenario(sis(1.01, 20), start="endemic"))
    assert rare.median == pytest.approx(deterministic.persistence(sis(1.01, 20, 1)).median)


def test_a_time_far_beyond_any_run_keeps_its_digits_and_is_marked_as_rough():
    up, down = sis_rates(2, 600)
    up[-1], to_fall = 0, 0.0
    times = [to_fall := (1 + u * to_fall) / d for u, d in zip(up[::-1], down[::-1], strict=True)]
    theory = deterministic.persistence(sis(2, 600, 300))
    assert theory.mean == pytest.approx(sum(times[-300:]), rel=1e-6)
    assert theory.median == pytest.approx(math.log(2) * theory.mean, rel=1e-6)
    assert theory.mean > 1e45 and theory.rough


@pytest.mark.parametrize(("beta", "cases", "duration"), [(0.5, 3000, 16), (1, 400, 150)])
def test_a_chain_that_skips_levels_stays_near_the_whole_one(beta, cases, duration):
    scenario = sis(beta, 4000, cases, duration=duration)
    generator = sis_generator(beta, 4000)

    def change(_, alive):
        return generator @ alive

    times = np.linspace(0, duration, 6)
    exact = integrate.solve_ivp(
        change, (0, duration), np.ones(4000), "BDF", times, jac=generator, rtol=1e-6, atol=1e-8
    ).y[cases - 1]
    assert 0.1 < exact[-1] < 0.9
    assert 1 - deterministic.persistence(scenario).extinct_by(times) == pytest.approx(
        exact, abs=2e-3
    )


def test_the_chain_has_few_states_at_any_size():
    chain = Chain(lambda levels: (1 - levels / 1e12, np.ones(len(levels))), 1e12)
    assert len(chain.levels) < 8000 and chain.levels[-1] == 1e12


def host_vector(r0, pace, cases, people=30, bugs=60):
    """Return a scenario, and its exact chance of extinction by each recorded time."""
    bite = math.sqrt(r0 * people / bugs)
    flows = [
        ("S", "I", f"{bite} * S * W / {people}"),
        ("I", "S", "I"),
        ("V", "W", f"{pace * bite} * V * I / {people}"),
        ("W", "V", f"{pace} * W"),
    ]
    start = {"S": people - cases, "I": cases, "V": bugs, "W": 0}
    scenario = own(flows, start, infected=["I", "W"], humans=["S", "I"], duration=40, every=1)
    generator = sparse.dok_array(((people + 1) * (bugs + 1),) * 2)
    for i, w in itertools.product(range(people + 1), range(bugs + 1)):
        here = i * (bugs + 1) + w
        for step, rate in (
            (bugs + 1, bite * (people - i) * w / people),
            (-bugs - 1, i),
            (1, pace * bite * (bugs - w) * i / people),
            (-1, pace * w),
        ):
            if rate:
                generator[here, here + step] = rate
                generator[here, here] -= rate
    ended = np.arange(generator.shape[0]) == 0
    chances = expm_multiply(generator.tocsr(), ended * 1.0, start=0, stop=40, num=41)
    return scenario, chances[:, cases * (bugs + 1)]


@pytest.mark.parametrize(
    ("r0", "pace", "cases"),
    [
        (1.5, 1, 5),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in itertools.product([0.8, 1.2, 2], [1, 5, 25], [1, 5])
        ),
    ],
)
def test_a_host_vector_model_is_near_its_exact_chain(r0, pace, cases):
    scenario, exact = host_vector(r0, pace, cases)
    theory = deterministic.persistence(scenario)
    assert deterministic.r0(scenario) == pytest.approx(r0)
    branching = invasion.extinct_from_start(scenario, scenario.times)
    gap = abs(theory.extinct - exact).max()
    print(f"R0 {r0}, pace {pace}, {cases} cases: {gap:.4f}, {abs(branching - exact).max():.4f}")
    assert gap < 0.03 and gap < abs(branching - exact).max()


def seis(people, r0=1.3, **settings):
    flows = [("S", "E", f"{r0} * S * I / size"), ("E", "I", "2 * E"), ("I", "S", "I")]
    return own(flows, {"S": people - 1, "E": 1, "I": 0}, infected=["E", "I"], **settings)


def test_it_becomes_branching_theory_as_the_population_grows():
    gaps = []
    for people in (100, 1000, 10**6):
        scenario = seis(people, duration=200, every=10)
        branching = invasion.extinct_from_start(scenario, scenario.times)
        gaps.append(abs(deterministic.persistence(scenario).extinct - branching).max())
    assert gaps[0] > 0.05 and gaps[1] < 0.005 and gaps[2] < 1e-4


def test_at_short_times_one_latent_case_must_first_fall_ill():
    # Extinction needs two steps, at the rates 2 and 1. One stage would give about t, not t².
    early = deterministic.persistence(seis(50)).extinct_by([0.01, 0.02])
    assert early == pytest.approx(np.array([0.01, 0.02]) ** 2, abs=1e-4)


@pytest.mark.parametrize(("birth", "death"), [(0.5, 1), (1, 1), (1.2, 1), (3, 1)])
def test_where_the_infected_act_alone_it_is_kendalls_formula(birth, death):
    def extinct(time):
        if birth == death:
            return (time / (1 + time)) ** 2
        growth = math.exp(-(birth - death) * time)
        return (death * (1 - growth) / (birth - death * growth)) ** 2

    theory = deterministic.persistence(birth_death(birth, death, 2))
    assert theory.extinct == pytest.approx(list(map(extinct, theory.times)), abs=1e-6)
    if (death / birth) ** 2 > 0.5:
        assert theory.median == pytest.approx(optimize.brentq(lambda t: extinct(t) - 0.5, 0, 99))
    else:
        assert theory.median == math.inf
    mean = integrate.quad(lambda t: 1 - extinct(t), 0, 99)[0] if birth < death else math.inf
    assert theory.mean == pytest.approx(mean)


def test_with_nets_for_all_the_last_case_dies_of_old_age():
    scenario = chagas.scenario("bednets", parameters={"p": 1}, start={"Ih": 20}, duration="4000y")
    exact = (1 - np.exp(-scenario.times / 365 / 75)) ** 20
    assert invasion.extinct_from_start(scenario, scenario.times) == pytest.approx(exact, abs=1e-8)
    assert deterministic.persistence(scenario).extinct == pytest.approx(exact, abs=1e-6)
