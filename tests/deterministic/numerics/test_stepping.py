import gc
import threading
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg
from threadpoolctl import threadpool_info, threadpool_limits

import chagas
import deterministic
from deterministic import dynamics
from deterministic.numerics import Equations, follow, single_threaded
from deterministic.numerics.troughs import Troughs
from tests.support import own

RATES = np.array([[-50.0, 0.0, 0.002], [50.0, -1.0, 0.0], [0.0, 1.0, -0.002]])
CYCLE = Equations(lambda _, counts: RATES @ counts, lambda *_: RATES)
FIRST = np.array([1000.0, 0.0, 0.0])


def exact(times):
    return np.array([linalg.expm(RATES * time) @ FIRST for time in times])


def test_the_path_holds_between_the_steps():
    solution = follow(CYCLE, FIRST, 0, 500, atol=1e-12)
    times = np.geomspace(1e-4, 500, 400)
    np.testing.assert_allclose(solution.at_each(times), exact(times), rtol=2e-8, atol=1e-10)
    np.testing.assert_allclose(solution.at(times[77]), exact(times[77:78])[0], rtol=2e-8)
    assert solution.steps[-1] == 500


@pytest.mark.parametrize("p", [0, 0.3, 0.6, 0.9])
def test_a_stiff_model_is_not_left_to_adams(p):
    """LSODA alone takes about 2,700 steps, and BDF alone 700."""
    [phase] = dynamics.path_of(chagas.scenario("bednets", parameters={"p": p})).phases
    assert len(phase.steps) < 1000


def test_sampling_the_steps_evaluates_nothing_again():
    asked = []

    def derivative(time, counts):
        asked.append((time, *counts))
        return RATES @ counts

    follow(replace(CYCLE, derivative=derivative), FIRST + 1, 0, 500, atol=1e-12, edges=[3, 40.5])
    assert len(asked) > 500 and len(set(asked)) > 0.99 * len(asked)


@pytest.mark.parametrize("start", [0, 1e4])
@pytest.mark.parametrize("span", [1e-9, 1, 1e9])
@pytest.mark.parametrize("stiffness", [1, 1e6, 1e14])
def test_any_scale_of_time_is_followed(start, span, stiffness):
    rates = np.array([[-stiffness, stiffness], [0, -1]]) / span
    equations = Equations(lambda _, counts: rates @ counts, lambda *_: rates)
    end = start + span
    last = follow(equations, np.array([5.0, 5.0]), start, end, atol=1e-12).at(end)
    time = (end - start) / span
    fast = 1 + time if stiffness == 1 else stiffness / (stiffness - 1)
    assert last == pytest.approx([5 * np.exp(-time) * fast, 5 * np.exp(-time)], rel=1e-7)


def test_a_solver_that_is_always_told_to_start_anew_still_gets_there(monkeypatch):
    monkeypatch.setattr(Troughs, "any_tiny", lambda _, states: np.ones(len(states), dtype=bool))
    monkeypatch.setattr(Troughs, "changed", lambda _, time, state, nonlinear: state)
    solution = follow(CYCLE, FIRST, 0, 500, atol=1e-12)
    assert solution.failure is None and len(solution.steps) < 3000
    np.testing.assert_allclose(solution.at(500), exact([500])[0], rtol=2e-8)


@pytest.mark.parametrize("part", ["derivative", "jacobian"])
def test_an_interruption_is_not_swallowed(part):
    def interrupted(time, counts):
        if time > 1:
            raise KeyboardInterrupt
        return getattr(CYCLE, part)(time, counts)

    with pytest.raises(KeyboardInterrupt):
        follow(replace(CYCLE, **{part: interrupted}), FIRST + 1, 0, 500, atol=1e-12)


def test_solving_in_threads_leaves_the_process_as_it_was():
    """The first thread to start is the first to end, so each would restore the wrong setting."""
    inside, first_is_done = [threading.Event(), threading.Event()], threading.Event()

    def solve(thread):
        def derivative(time, counts):
            inside[thread].set()
            assert (first_is_done if thread else inside[1]).wait(60)
            return RATES @ counts

        assert not thread or inside[0].wait(60)
        equations = replace(CYCLE, derivative=derivative)
        solution = single_threaded(follow)(equations, FIRST + 1, 0, 5, atol=1e-12)
        first_is_done.set()
        return solution.at(5).tolist()

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        before = list(warnings.filters), threadpool_info()
        first, second = pool.map(solve, [0, 1])
        assert first == second and (warnings.filters, threadpool_info()) == before


def test_blas_is_left_as_it_was_though_the_last_thread_out_did_not_limit_it():
    """The test sets no limit of its own, which would keep other threads from setting one."""
    inside, done = threading.Event(), threading.Event()
    before = threadpool_info()

    @single_threaded
    def second():
        inside.set()
        return done.wait(60)

    @single_threaded
    def first(pool):
        assert {
            each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"
        } == {1}
        later = pool.submit(second)
        assert inside.wait(60)
        return later

    with ThreadPoolExecutor(1) as pool:
        later = first(pool)
        done.set()
        assert later.result() and threadpool_info() == before


def test_the_path_goes_on_after_a_trough():
    flows = [(None, "X", "X * 8 * min(1, t / 10)"), ("X", None, "X * (5 + X / 100)")]
    flows.append((None, "Y", "2 + sin(t)"))
    end = deterministic.solve(own(flows, {"X": 1, "Y": 0}, duration=400)).isel(time=-1)
    assert (float(end["X"]), float(end["Y"])) == pytest.approx((300, 801 - np.cos(400)), rel=1e-8)


def test_a_rate_that_is_negative_for_a_while_is_named():
    flows = [(None, "T", "1"), (None, "X", "(T - 4) * (T - 7) * exp(T / 9)")]
    with pytest.raises(chagas.InputError, match=r"past time 4\..*'None→X' has the rate -"):
        deterministic.solve(own(flows, {"T": 0, "X": 5}))


def test_the_time_of_an_explosion_does_not_depend_on_the_steps():
    path = dynamics.path_of(own([(None, "X", "X")], {"X": 1}, duration=40))
    assert path.explodes_at == pytest.approx(np.log(1e13), abs=1e-3)


@pytest.mark.parametrize("banded", [False, True])
def test_solutions_leave_no_memory_behind_and_do_not_disturb_each_other(banded):
    size = 100
    decay = Equations(lambda _, counts: -counts, lambda *_: -np.eye(size))

    def solved():
        return follow(
            replace(decay, band=size if banded else None), np.ones(size), 0, 1, atol=1e-12
        )

    def held_after_one_more():
        assert solved().at(0.5).tolist() == first.at(0.5).tolist() == halfway
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    first = solved()
    halfway = first.at(0.5).tolist()
    tracemalloc.start()
    try:
        held = [held_after_one_more() for _ in range(7)]
    finally:
        tracemalloc.stop()
    assert held[-1] - held[1] < 8 * size**2  # less than one work array, in five solutions
