"""Run each statistical test on a wrong model, which it must notice.

    python -m pytest -p tests.wrong_models -m wrong_model

A test names its faults from `WRONG_MODELS`, as in `@pytest.mark.wrong_model("beta 5% high")`. If
only some of its cases can notice one, `only` is a regular expression for their ids.

A test that notices is reported as xfailed, and one that does not as failed. `--xfail-tb` shows
what each noticed. Faults are put into the engines or the statistics; the theory stays right.
"""

import dataclasses
import itertools
import math
import re

import numpy as np
import pytest
from scipy import stats

import abm
from abm.engine import Accounts, codegen, coupling, pasts, placement, streams, workload
from abm.engine.plan import SimulationPlan
from abm.engine.replicate import Replicate
from abm.engine.roles import ChannelRoles
from abm.engine.steady import SteadyBugs
from abm.ensembles import draws
from chagas import round_off
from chagas.estimates import Estimate
from chagas.scenarios import Uncertain
from compare import statistics
from compare.agreement import equivalence, gap_notes, spreads, verdicts
from compare.persistence import thresholds
from compare.persistence import verdicts as extinction_verdicts
from compare.programmes import acceptability, accounting, arms, intervals, pairing
from compare.uncertainty import calibration, emulation, importance, indices, observing, splines
from experiments.studies import chaco_ranking


def wrapping(owner, name, wrong):
    """Make a fault that puts `wrong` in a function's place, and hands it the right one first."""

    def apply(monkeypatch):
        right = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: wrong(right, *a, **k))

    return apply


def scaled(name, factor, where=lambda scenario: True):
    """The kernel is handed a wrong value of a parameter."""

    def constants(right, plan, program, values, consents):
        off = {name: factor * values[name]} if name in values and where(plan.scenario) else {}
        return right(plan, program, values | off, consents)

    return wrapping(SimulationPlan, "_constants", constants)


def on_agents(scenario):
    return scenario.engine == "agents"


def in_leaps(scenario):
    return scenario.leap is not None


def held_wrongly(factor, *which):
    """The kernel is handed wrong levels of steady bugs: their `mean`, or the `crowd`."""

    def constants(right, steady, parameters):
        levels = right(steady, parameters).items()
        return {key: factor * x if key.name.startswith(which) else x for key, x in levels}

    return wrapping(SteadyBugs, "constants", constants)


def fast_clock(factor):
    return wrapping(Replicate, "_advance", lambda right, run, end: right(run, factor * end))


def frozen_rates(monkeypatch):
    """A rate's value at the start of a window is taken for its bound."""
    monkeypatch.setattr(codegen, "program_of", codegen.Program)  # past the cache
    monkeypatch.setattr(
        codegen, "bounds_source", lambda rate, names: f"(0.0, {codegen.to_python(rate, names)})"
    )


def removing_more(right, run, event):
    more = {name: 1.2 * chance for name, chance in event.remove.items()}
    right(run, dataclasses.replace(event, remove=more))


def thinning_all_houses(right, run, event):
    each = {name: event.houses * chance for name, chance in event.remove.items()}
    right(run, dataclasses.replace(event, remove=each, houses=1.0))


def favouring_the_first(factor):
    def planned(right, plan, scenario, **options):
        right(plan, scenario, **options)
        if on_agents(scenario):
            plan.source = plan.source.replace("out[0] = p0", f"out[0] = {factor} * p0")

    return wrapping(SimulationPlan, "__init__", planned)


def with_shapes_of_one(right, plan, program, values, consents):
    constants = right(plan, program, values, consents)
    constants[:, len(program.constants) + 1 :: 2] = 1
    return constants


def with_one_carrier(right, plan):
    tables = right(plan)
    steps = tables.rows.steps.copy()
    steps["last_carrier"] = np.minimum(steps["last_carrier"], steps["first_carrier"] + 1)
    return tables._replace(rows=tables.rows._replace(steps=steps))


def ignoring_exact_traffic(monkeypatch):
    """Only in the kernel, so that the planner still chooses the same step."""
    right = ChannelRoles.arrays.func

    def arrays(roles):
        rules = roles.bulk_rules
        return right(roles) | {"bulk_rules": rules._replace(traffic=0 * rules.traffic)}

    monkeypatch.setattr(ChannelRoles, "arrays", property(arrays))


def normal_interval(right, sample, *_, **__):
    value, half = np.mean(sample), 1.96 * stats.sem(sample)
    return Estimate(value, value - half, value + half)


def with_wider_errors(right, table, vary):
    return right(table.assign(standard_error=20 * table["standard_error"]), vary)


def judging_by_the_end(right, scenario, differs, tables, surviving):
    return right(
        scenario, differs, tables, np.append(1, np.full(len(surviving) - 1, surviving[-1]))
    )


def with_half_the_runs(right, scenario, ensemble):
    return right(scenario, ensemble.isel(replicate=slice(None, None, 2)))


_seeds = itertools.count()


def without_noise(right, outputs):
    return right(outputs[:, [*range(outputs.shape[1] - 1), 0]])


def tripling_counts(right, targets, values, **options):
    return right(targets, values * [1, 3], **options)


def half_as_wide(right, *arguments):
    value, low, high = right(*arguments)
    return Estimate(value, (value + low) / 2, (value + high) / 2)


def with_another_seed(right, scenario, *running, **options):
    return right(dataclasses.replace(scenario, seed=next(_seeds)), *running, **options)


def not_paired(monkeypatch):
    monkeypatch.setattr(pairing, "obstacle_to_coupling", lambda *_: "it is a test")
    wrapping(accounting, "EnsembleRun", with_another_seed)(monkeypatch)


def laid_out_wrongly(wrong):
    """Make a fault in the streams of coupled runs."""

    def layout(*arguments):
        wrong(made := streams.StreamLayout(*arguments))  # past the cache
        return made

    return lambda monkeypatch: monkeypatch.setattr(coupling, "layout_of", layout)


def with_stale_rates(layout):
    """The last arm's streams keep the rates that they had at the last stop."""
    layout.streams[-1].changed[:] = 0


def with_one_slot(layout):
    for each in layout.slot:
        each[:] = 0


def forgetting_addresses(right, arm, address):
    arm._asked.clear()
    return right(arm, address)


def in_the_order_of_houses(right, dealer, expected):
    places = right(dealer, expected)
    queue = np.arange(dealer._is_free.size).reshape(dealer._is_free.shape).T.ravel()
    dealer._queues = dict.fromkeys(placement.AMONG, queue)
    return places


def unshared(right, arm, address):
    return right(arm, f"{address} {next(_seeds)}")


WRONG_MODELS = {
    "beta 3% high": scaled("beta", 1.03),
    "beta 5% high": scaled("beta", 1.05),
    "beta 10% high": scaled("beta", 1.1),
    "beta 20% low": scaled("beta", 0.8),
    "gamma 5% low": scaled("gamma", 0.95),
    "gamma 15% low": scaled("gamma", 0.85),
    "d 1% high": scaled("d", 1.01),
    "d 20% high": scaled("d", 1.2),
    "Mu 2% high": scaled("Mu", 1.02),
    "Mu 5% high": scaled("Mu", 1.05),
    "k1 2% high": scaled("k1", 1.02),
    "a0 5% high": scaled("a0", 1.05),
    "a0 10% high": scaled("a0", 1.1),
    "a0 20% high": scaled("a0", 1.2),
    "beta 20% high": scaled("beta", 1.2),
    "beta_vh 20% high": scaled("beta_vh", 1.2),
    "alpha 10% high": scaled("alpha", 1.1),
    "a0 40% high": scaled("a0", 1.4),
    "mu 20% high": scaled("mu", 1.2),
    "D 15% low": scaled("D", 0.85),
    "fertility 20% low": scaled("fertility", 0.8),
    "sensitivity 20% high": scaled("sensitivity", 1.2),
    "a net 5% dearer": scaled("C_ITN", 1.05),
    "beta 5% high on agents": scaled("beta", 1.05, on_agents),
    "agents favour the first outcome by 30%": favouring_the_first(1.3),
    "agents favour the first outcome twofold": favouring_the_first(2),
    "people never asked about treatment": wrapping(
        abm.Human, "_with_consent", lambda _, person, rule, outcome: outcome
    ),
    "leaps not shortened for their error": lambda monkeypatch: monkeypatch.setattr(
        workload, "_MOST_ERROR", 1
    ),
    "beta 2% high in leaps": scaled("beta", 1.02, in_leaps),
    "a0 20% high in leaps": scaled("a0", 1.2, in_leaps),
    "a0 40% high in leaps": scaled("a0", 1.4, in_leaps),
    "leaps ignore exact traffic": ignoring_exact_traffic,
    "steady bugs 5% too many": held_wrongly(1.05, "mean"),
    "steady bugs 20% too many": held_wrongly(1.2, "mean"),
    "steady bugs twice too many": held_wrongly(2, "mean"),
    "steady bugs meet half the crowd": held_wrongly(0.5, "crowd"),
    "dispersal 50% high": scaled("dispersal", 1.5),
    "local 15% high": scaled("local", 1.15),
    "far 40% high": scaled("far", 1.4),
    "a 20% high": scaled("a", 1.2),
    "a 50% high": scaled("a", 1.5),
    "flight twice as often": scaled("flight", 2),
    "colonies cleared 30% more often": scaled("rebuilt", 1.3),
    "a0 25% high in houses": scaled("a0", 1.25),
    "a0 50% high in houses": scaled("a0", 1.5),
    "clock 30% fast among movers": fast_clock(1.3),
    "clock 3% fast": fast_clock(1.03),
    "clock 10% fast": fast_clock(1.1),
    "rates frozen between events": frozen_rates,
    "events remove 20% more": wrapping(Replicate, "intervene", removing_more),
    "rounding to the nearest": wrapping(
        placement, "rounded", lambda _, expected, rng: expected.round().astype(int)
    ),
    "bands 10% narrow": wrapping(statistics, "band_width", lambda right, *a: 0.9 * right(*a)),
    "bands in sd, not standard errors": wrapping(
        spreads.Spread, "variance", lambda right, *given: right(*given) * given[4]
    ),
    "the runs' own variance": wrapping(
        spreads.Spread, "variance", lambda _, spread, mean, own, *rest: own
    ),
    "a tenth of the runs suggested": wrapping(
        verdicts, "overall", lambda right, checks: (right(checks)[0], (right(checks)[1] or 0) // 10)
    ),
    "Student's interval for rare gaps": wrapping(
        intervals, "mean", lambda _, sample: statistics.mean(sample)
    ),
    "programmes from their own start": wrapping(arms, "begun_as", lambda _, baseline, arm: arm),
    "tolerance 10 times too wide": wrapping(
        verdicts, "_verdict", lambda right, gap, half, most: right(gap, half, 10 * most)
    ),
    "extinction judged at the end": wrapping(gap_notes, "causes", judging_by_the_end),
    "the front from half the runs": wrapping(equivalence, "_front_speed", with_half_the_runs),
    "normal interval for Student's": wrapping(statistics, "mean", normal_interval),
    "censored runs dropped": wrapping(
        statistics, "censored_median", lambda right, t: right(t[np.isfinite(t)])
    ),
    "beta 20% high in small populations": scaled("beta", 1.2),
    "far 30% high": scaled("far", 1.3),
    "theory never rejected": wrapping(
        extinction_verdicts, "_disagreeing", lambda _, points, theory: []
    ),
    "growth's errors 20 times too wide": wrapping(thresholds, "_crossing", with_wider_errors),
    "a 10% high in draws": scaled("a", 1.1),
    "a 30% high in sets": scaled("a", 1.3),
    "b twice too high in draws": scaled("b", 2),
    "twins share their chance": wrapping(
        draws, "twin_of", lambda right, replicate: right(replicate) and replicate
    ),
    "noise is not measured": wrapping(indices, "variance_shares", without_noise),
    "the likelihood counts thrice": wrapping(
        observing, "log_likelihoods", lambda right, *a, **k: 3 * right(*a, **k)
    ),
    "weights forget the proposal": wrapping(
        importance.Proposal, "log_density", lambda _, __, z: importance._log_prior(z)
    ),
    "a count is tripled": wrapping(observing, "log_likelihoods", tripling_counts),
    "the discount is 10% high": wrapping(
        accounting, "force_of", lambda right, arm: 1.1 * right(arm)
    ),
    "a ratio's pairs are parted": wrapping(
        statistics, "ratio", lambda right, tops, bottoms: right(tops[::-1], bottoms)
    ),
    "feeding 10% more often": scaled("feeding", 1.1),
    "feeding 30% more often": scaled("feeding", 1.3),
    "spray lasts 20% longer": scaled("spray_life", 1.2),
    "searches 20% more often": scaled("surveillance", 1.2),
    "households move 40% more often": scaled("relocation", 1.4),
    "houses are rebuilt 60% more often": scaled("rebuilding", 1.6),
    "a fifth more homes refuse": wrapping(
        placement, "refusing", lambda right, chance, rng: right(1.2 * chance, rng)
    ),
    "first cases do not cluster": wrapping(placement, "_gather", lambda *_: None),
    "ages are read by the group": wrapping(observing, "reads_true_ages", lambda *_: False),
    "heart disease 30% sooner": scaled("heart_onset", 1.3),
    "20% more room indoors": scaled("Ks", 1.2),
    "emigration 20% high": scaled("emigration", 1.2),
    "the spline is 20% high": wrapping(
        splines.Spline, "__call__", lambda right, *a: 1.2 * right(*a)
    ),
    "a regression's interval is halved": wrapping(chaco_ranking, "regressed", half_as_wide),
    "the emulator forgets the requirements": wrapping(
        emulation._Runs, "allowed", lambda _, runs, sample, rng: sample
    ),
    "emulated runs are taken for real": wrapping(emulation.Emulator, "_worth", lambda *_: math.inf),
    "an event thins all houses alike": wrapping(Replicate, "intervene", thinning_all_houses),
    "runs end before imports do": lambda monkeypatch: monkeypatch.setattr(
        SimulationPlan, "imports_end", 0.0
    ),
    "recovery 30% slower": scaled("gamma", 0.7),
    "ages are even whatever the traits": wrapping(pasts, "_brought_in", lambda *_: {}),
    "waits are exponential": wrapping(SimulationPlan, "_constants", with_shapes_of_one),
    "a bug's source is the first of its hosts": wrapping(
        SimulationPlan, "tables", with_one_carrier
    ),
    "the clock is 30% slow": fast_clock(0.7),
    "sums over time are 5% high": wrapping(
        Accounts, "read", lambda right, *a: (right(*a)[0], 1.05 * right(*a)[1])
    ),
    "a search misses half as often": wrapping(Accounts, "missed", lambda right, *a: right(*a) / 2),
    "two tables are drawn row by row": wrapping(Uncertain, "beside", lambda _, own, other: own),
    "old data are fitted again": wrapping(
        calibration._Simulator, "__init__", lambda right, *a: right(*a[:-1], frozenset())
    ),
    "rounding parts a moment": wrapping(
        round_off, "at_most", lambda _, value, limit: value <= limit
    ),
    "a coupled arm keeps stale rates": laid_out_wrongly(with_stale_rates),
    "coupled arms pick with no new draws": laid_out_wrongly(
        lambda layout: layout.needs_luck.fill(0)
    ),
    "coupled arms take every bound for a rate": laid_out_wrongly(
        lambda layout: np.copyto(layout.timed, np.roll(layout.timed, 1))
    ),
    "a coupled leap has one draw for all flows": laid_out_wrongly(with_one_slot),
    "coupled events use their draws twice": wrapping(
        coupling.CoupledArm, "_generator", forgetting_addresses
    ),
    "coupled arms have draws of their own": wrapping(coupling.CoupledArm, "_generator", unshared),
    "a coupled start fills the first houses first": wrapping(
        coupling.QueueDealer, "lay_out", in_the_order_of_houses
    ),
    "noise is left in net benefits": wrapping(
        acceptability, "_by_parameters", lambda _, runs, again: runs - runs.mean(axis=0)
    ),
    "a cure twice as quick": scaled("cure", 2),
    "coupled runs are paired by seed": wrapping(
        pairing, "obstacle_to_coupling", lambda *_: "it is a test"
    ),
    "runs not paired": not_paired,
}


@pytest.fixture(autouse=True)
def wrong_model(request, monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # other processes would not have the fault
    WRONG_MODELS[request.param](monkeypatch)


def pytest_generate_tests(metafunc):
    if faults := [mark.args[0] for mark in metafunc.definition.iter_markers("wrong_model")]:
        metafunc.parametrize("wrong_model", faults, indirect=True)


@pytest.hookimpl(tryfirst=True)  # before -m and -k select
def pytest_collection_modifyitems(config, items):
    """Keep each case of a test with each fault that it is marked to notice."""
    pairs, others, marked, paired = [], [], set(), set()
    for item in items:
        cases = {m.args[0]: m.kwargs.get("only", "") for m in item.iter_markers("wrong_model")}
        fault = item.callspec.params["wrong_model"] if cases else None
        marked |= {(item.originalname, each) for each in cases}
        if fault and re.search(cases[fault], item.callspec.id.replace(fault, "").strip("-")):
            item.add_marker(pytest.mark.xfail(reason=fault, raises=AssertionError, strict=True))
            paired.add((item.originalname, fault))
            pairs.append(item)
        else:
            others.append(item)
    unused = set() if config.option.file_or_dir else WRONG_MODELS.keys() - {f for _, f in marked}
    if idle := [*(marked - paired), *unused]:
        raise pytest.UsageError(f"No test is run on these wrong models: {idle}.")
    config.hook.pytest_deselected(items=others)
    items[:] = pairs
