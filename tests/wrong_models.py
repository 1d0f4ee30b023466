"""Run each statistical test on a wrong model, which it must notice.

    python -m pytest -p tests.wrong_models             # the quick tests
    python -m pytest -p tests.wrong_models -m slow     # the slow ones

A test that notices is reported as xfailed, and one that does not as failed. `--xfail-tb` shows
what each noticed. Faults are put into the engines or the statistics; the theory stays right.
"""

import dataclasses
import itertools
import math
from fnmatch import fnmatchcase

import numpy as np
import pytest
from scipy import stats

import abm
from abm.engine import Accounts, codegen, coupling, placement, streams, workload
from abm.engine.plan import SimulationPlan
from abm.engine.replicate import Replicate
from abm.engine.roles import ChannelRoles
from abm.engine.steady import SteadyBugs
from abm.ensembles import draws
from abm.population.outcomes import Outcomes
from abm.population.pasts import Pasts
from chagas import round_off
from chagas.estimates import Estimate
from chagas.scenarios import Uncertain
from compare import statistics
from compare.agreement import equivalence, gap_notes, verdicts
from compare.persistence import thresholds
from compare.persistence import verdicts as extinction_verdicts
from compare.programmes import acceptability, accounting, pairing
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
    def draw(right, outcomes, weights):
        first = next(iter(weights))
        return right(outcomes, {**weights, first: factor * weights[first]})

    return wrapping(Outcomes, "draw", draw)


def ignoring_exact_traffic(monkeypatch):
    """Only in the kernel, so that the planner still chooses the same step."""
    right = ChannelRoles.arrays.func

    def arrays(roles):
        rules = roles.bulk_rules
        return right(roles) | {"bulk_rules": rules._replace(traffic=0 * rules.traffic)}

    monkeypatch.setattr(ChannelRoles, "arrays", property(arrays))


def normal_interval(right, sample):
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


# Each fault, with the tests that must notice it: patterns for their names, after `test_`.
WRONG_MODELS = {
    "beta 3% high": (scaled("beta", 1.03), ["the_threshold_is_found_from_*"]),
    "beta 5% high": (
        scaled("beta", 1.05),
        ["from_the_endemic_state_*", "the_gap_and_the_spread_*"],
    ),
    "beta 10% high": (
        scaled("beta", 1.1),
        ["the_distribution_is_*", "each_arm_has_the_*", "runs_are_established_*"],
    ),
    "beta 20% low": (scaled("beta", 0.8), ["extinction_is_not_blamed_*faster*"]),
    "gamma 5% low": (scaled("gamma", 0.95), ["the_mean_time_to_extinction_*counts*"]),
    "gamma 15% low": (scaled("gamma", 0.85), ["the_mean_time_to_extinction_*agents*"]),
    "d 1% high": (scaled("d", 1.01), ["mean_and_variance_*", "the_bands_cover_*"]),
    "d 20% high": (scaled("d", 1.2), ["a_growing_process_*", "a_run_waits_*"]),
    "Mu 2% high": (scaled("Mu", 1.02), ["the_discrete_*00[12]-*"]),
    "Mu 5% high": (scaled("Mu", 1.05), ["the_discrete_*004-*"]),
    "k1 2% high": (scaled("k1", 1.02), ["the_discrete_*003-*"]),
    "a0 5% high": (scaled("a0", 1.05), ["simulation_bears_out_*"]),
    "a0 10% high": (
        scaled("a0", 1.1),
        ["a_large_population_agrees_*", "one_case_among_a_thousand_*R0=*"],
    ),
    "a0 20% high": (
        scaled("a0", 1.2),
        ["every_model_agrees_*bednet-choice*", "every_model_agrees_*village*"],
    ),
    "beta 20% high": (scaled("beta", 1.2), ["every_model_agrees_*-ages-*", "a_fit_gives_*"]),
    "beta_vh 20% high": (scaled("beta_vh", 1.2), ["every_model_agrees_*newborn-therapy*"]),
    "alpha 10% high": (scaled("alpha", 1.1), ["every_model_agrees_*wave*"]),
    "a0 40% high": (scaled("a0", 1.4), ["one_case_among_a_thousand_*all*"]),
    "mu 20% high": (scaled("mu", 1.2), ["congenital_matches_*", "congenital_follows_*"]),
    "D 15% low": (
        scaled("D", 0.85),
        ["hopping_bugs_*", "the_front_speeds_up_*", "reproduce_all_papers_*"],
    ),
    "fertility 20% low": (scaled("fertility", 0.8), ["over_a_century_*"]),
    "sensitivity 20% high": (scaled("sensitivity", 1.2), ["screening_cures_*"]),
    "a net 5% dearer": (scaled("C_ITN", 1.05), ["people_who_choose_by_cost_*"]),
    "beta 5% high on agents": (scaled("beta", 1.05, on_agents), ["the_engines_agree_on_bednets_*"]),
    "agents favour the first outcome by 30%": (favouring_the_first(1.3), ["outcomes_are_drawn_*"]),
    "agents favour the first outcome twofold": (
        favouring_the_first(2),
        ["the_engines_agree_on_real_*", "net_habits_are_*", "a_habit_for_life_*"],
    ),
    "people never asked about treatment": (
        wrapping(abm.Human, "_with_consent", lambda _, person, rule, outcome: outcome),
        ["refusing_half_*"],
    ),
    "leaps not shortened for their error": (
        lambda monkeypatch: monkeypatch.setattr(workload, "_MOST_ERROR", 1),
        ["the_case_of_a_fast_*"],
    ),
    "beta 2% high in leaps": (scaled("beta", 1.02, in_leaps), ["leaping_matches_*"]),
    "a0 20% high in leaps": (
        scaled("a0", 1.2, in_leaps),
        ["leaping_keeps_*steady*", "leaping_keeps_*agents*"],
    ),
    "a0 40% high in leaps": (scaled("a0", 1.4, in_leaps), ["leaping_keeps_*sprayed-counts*"]),
    "leaps ignore exact traffic": (ignoring_exact_traffic, ["a_state_fed_by_*"]),
    "steady bugs 5% too many": (
        held_wrongly(1.05, "mean"),
        ["forty_thousand_*", "steady_bugs_keep_the_infected_share_*40*"],
    ),
    "steady bugs 20% too many": (
        held_wrongly(1.2, "mean"),
        [
            "steady_bugs_keep_the_mean_time_*counts*",
            "steady_bugs_keep_the_infection_*",
            "the_threshold_is_found_with_steady_*",
        ],
    ),
    "steady bugs twice too many": (
        held_wrongly(2, "mean"),
        ["steady_bugs_keep_the_mean_time_*agents*", "steady_bugs_keep_extinction_*"],
    ),
    "steady bugs meet half the crowd": (
        held_wrongly(0.5, "crowd"),
        ["steady_bugs_keep_the_infected_share_*"],
    ),
    "dispersal 50% high": (scaled("dispersal", 1.5), ["each_house_is_held_*"]),
    "local 15% high": (scaled("local", 1.15), ["sis_runs_agree_*"]),
    "far 40% high": (scaled("far", 1.4), ["an_extinction_study_aims_*", "the_runs_cross_where_*"]),
    "a 20% high": (scaled("a", 1.2), ["a_model_with_bugs_follows_*"]),
    "a 50% high": (scaled("a", 1.5), ["a_model_with_bugs_dies_out_*"]),
    "flight twice as often": (scaled("flight", 2), ["colonies_grow_back_*"]),
    "colonies cleared 30% more often": (
        scaled("rebuilt", 1.3),
        ["colonies_that_are_cleared_*True*"],
    ),
    "a0 25% high in houses": (
        scaled("a0", 1.25),
        ["the_village_follows_its_household_*"],
    ),
    "a0 50% high in houses": (scaled("a0", 1.5), ["the_village_dies_out_*"]),
    "clock 30% fast among movers": (fast_clock(1.3), ["moves_to_anywhere_reach_*"]),
    "clock 3% fast": (fast_clock(1.03), ["a_seasonal_rate_*", "rates_that_change_*2 [*] t-*"]),
    "clock 10% fast": (
        fast_clock(1.1),
        ["every_model_agrees_*congenital*", "rates_that_change_*sin*"],
    ),
    "rates frozen between events": (
        frozen_rates,
        ["rates_that_change_*exp*", "rates_that_change_*max*"],
    ),
    "events remove 20% more": (
        wrapping(Replicate, "intervene", removing_more),
        ["events_thin_*"],
    ),
    "rounding to the nearest": (
        wrapping(placement, "rounded", lambda _, expected, rng: expected.round().astype(int)),
        ["fractional_starts_*"],
    ),
    "bands 10% narrow": (
        wrapping(statistics, "band_width", lambda right, *a: 0.9 * right(*a)),
        ["the_bands_cover_*"],
    ),
    "bands in sd, not standard errors": (
        wrapping(statistics, "band_width", lambda right, runs, n: right(runs, n) * math.sqrt(n)),
        [
            "one_case_among_twenty_*",
            "too_few_runs_*",
        ],
    ),
    "tolerance 10 times too wide": (
        wrapping(verdicts, "_verdict", lambda right, gap, half, most: right(gap, half, 10 * most)),
        ["a_transmission_rate_that_*", "households_open_a_gap_*"],
    ),
    "extinction judged at the end": (
        wrapping(gap_notes, "causes", judging_by_the_end),
        ["extinction_is_not_blamed_*slower*"],
    ),
    "the front from half the runs": (
        wrapping(equivalence, "_front_speed", with_half_the_runs),
        ["the_wave_shows_*"],
    ),
    "normal interval for Student's": (
        wrapping(statistics, "mean", normal_interval),
        ["the_interval_for_the_mean_*"],
    ),
    "censored runs dropped": (
        wrapping(statistics, "censored_median", lambda right, t: right(t[np.isfinite(t)])),
        ["the_interval_for_a_censored_*", "extinction_from_the_endemic_*"],
    ),
    "beta 20% high in small populations": (
        scaled("beta", 1.2),
        ["a_small_population_goes_by_*", "a_sweep_over_size_finds_*", "brief_immunity_*"],
    ),
    "far 30% high": (scaled("far", 1.3), ["households_with_no_closure_*"]),
    "theory never rejected": (
        wrapping(extinction_verdicts, "_disagreeing", lambda _, points, theory: []),
        ["in_a_small_population_*"],
    ),
    "growth's errors 20 times too wide": (
        wrapping(thresholds, "_crossing", with_wider_errors),
        ["the_threshold_check_can_fail*"],
    ),
    "a 10% high in draws": (scaled("a", 1.1), ["each_run_follows_its_own_*"]),
    "a 30% high in sets": (scaled("a", 1.3), ["a_map_of_two_*", "the_posterior_is_the_exact_*"]),
    "b twice too high in draws": (scaled("b", 2), ["extinction_is_the_mean_of_*"]),
    "twins share their chance": (
        wrapping(draws, "twin_of", lambda right, replicate: right(replicate) and replicate),
        ["each_run_follows_its_own_*"],
    ),
    "noise is not measured": (
        wrapping(indices, "variance_shares", without_noise),
        ["sobol_indices_match_*X*", "noise_is_not_taken_*"],
    ),
    "the likelihood counts thrice": (
        wrapping(observing, "log_likelihoods", lambda right, *a, **k: 3 * right(*a, **k)),
        ["the_sampler_has_no_bias_*"],
    ),
    "weights forget the proposal": (
        wrapping(importance.Proposal, "log_density", lambda _, __, z: importance._log_prior(z)),
        ["the_sampler_has_no_bias_*", "the_sampler_finds_*"],
    ),
    "a count is tripled": (
        wrapping(observing, "log_likelihoods", tripling_counts),
        ["intervals_cover_at_their_rate*"],
    ),
    "the discount is 10% high": (
        wrapping(accounting, "force_of", lambda right, arm: 1.1 * right(arm)),
        ["a_cohort_has_*"],
    ),
    "a ratio's pairs are parted": (
        wrapping(statistics, "ratio", lambda right, tops, bottoms: right(tops[::-1], bottoms)),
        ["fiellers_interval_covers_*"],
    ),
    "feeding 10% more often": (
        scaled("feeding", 1.1),
        ["meals_are_shared_*person*", "nets_and_kennels_*"],
    ),
    "feeding 30% more often": (scaled("feeding", 1.3), ["meals_are_shared_*dog*", "dogs_reach_*"]),
    "spray lasts 20% longer": (scaled("spray_life", 1.2), ["a_spraying_kills_*"]),
    "searches 20% more often": (scaled("surveillance", 1.2), ["a_search_finds_*"]),
    "households move 40% more often": (
        scaled("relocation", 1.4),
        ["a_household_moves_whole_*", "coupled_arms_move_and_rebuild_*"],
    ),
    "houses are rebuilt 60% more often": (scaled("rebuilding", 1.6), ["a_rebuilt_house_*"]),
    "a fifth more homes refuse": (
        wrapping(placement, "refusing", lambda right, chance, rng: right(1.2 * chance, rng)),
        ["the_same_homes_refuse_*", "chacos_sprayers_*", "a_share_that_is_no_whole_*"],
    ),
    "first cases do not cluster": (
        wrapping(placement, "_gather", lambda *_: None),
        ["infected_children_begin_*survey*"],
    ),
    "ages are read by the group": (
        wrapping(observing, "reads_true_ages", lambda *_: False),
        ["a_calibration_reads_true_ages_*"],
    ),
    "heart disease 30% sooner": (scaled("heart_onset", 1.3), ["the_dalys_and_costs_of_a_*"]),
    "20% more room indoors": (scaled("Ks", 1.2), ["one_large_home_*"]),
    "emigration 20% high": (scaled("emigration", 1.2), ["the_people_keep_*"]),
    "the spline is 20% high": (
        wrapping(splines.Spline, "__call__", lambda right, *a: 1.2 * right(*a)),
        ["the_emulated_posterior_*", "the_emulator_finds_*", "a_spline_follows_*"],
    ),
    "a regression's interval is halved": (
        wrapping(chaco_ranking, "regressed", half_as_wide),
        ["the_intervals_cover_though_*"],
    ),
    "the emulator forgets the requirements": (
        wrapping(emulation._Runs, "allowed", lambda _, runs, sample, rng: sample),
        ["the_emulator_keeps_*"],
    ),
    "emulated runs are taken for real": (
        wrapping(emulation.Emulator, "_worth", lambda *_: math.inf),
        ["a_sample_is_worth_*"],
    ),
    "an event thins all houses alike": (
        wrapping(Replicate, "intervene", thinning_all_houses),
        [
            "the_case_of_half_coverage*",
            "runs_of_people_and_bugs_follow_*",
            "runs_in_households_follow_*",
        ],
    ),
    "runs end before imports do": (
        lambda monkeypatch: monkeypatch.setattr(SimulationPlan, "imports_end", 0.0),
        ["extinction_waits_for_imports_to_stop*"],
    ),
    "recovery 30% slower": (scaled("gamma", 0.7), ["the_case_of_imports_that_stop*"]),
    "ages are even whatever the traits": (
        wrapping(Pasts, "through_age_group", lambda _, __, state, draw: draw),
        ["ages_fit_a_trait_*"],
    ),
    "the clock is 30% slow": (fast_clock(0.7), ["a_rate_that_is_negative_only_on_pooled*"]),
    "sums over time are 5% high": (
        wrapping(Accounts, "read", lambda right, *a: (right(*a)[0], 1.05 * right(*a)[1])),
        ["the_mean_sums_of_random_*", "leaps_are_summed_*"],
    ),
    "a search misses half as often": (
        wrapping(Accounts, "missed", lambda right, *a: right(*a) / 2),
        ["a_count_of_houses_is_summed_*"],
    ),
    "two tables are drawn row by row": (
        wrapping(Uncertain, "beside", lambda _, own, other: own),
        ["the_draws_of_two_files_*", "tables_of_draws_are_independent*own0*"],
    ),
    "old data are fitted again": (
        wrapping(calibration._Simulator, "__init__", lambda right, *a: right(*a[:-1], frozenset())),
        ["new_data_are_added_*"],
    ),
    "rounding parts a moment": (
        wrapping(round_off, "at_most", lambda _, value, limit: value <= limit),
        ["a_target_comes_after_*"],
    ),
    "a coupled arm keeps stale rates": (
        laid_out_wrongly(with_stale_rates),
        ["the_gap_between_arms_*", "coupled_intervals_cover_*"],
    ),
    "coupled arms pick with no new draws": (
        laid_out_wrongly(lambda layout: layout.needs.fill(0)),
        ["coupled_villages_*"],
    ),
    "coupled arms take every bound for a rate": (
        laid_out_wrongly(lambda layout: np.copyto(layout.timed, np.roll(layout.timed, 1))),
        ["arms_of_other_models_*"],
    ),
    "a coupled leap has one draw for all flows": (
        laid_out_wrongly(with_one_slot),
        ["coupled_leaps_keep_*"],
    ),
    "coupled events use their draws twice": (
        wrapping(coupling.CoupledArm, "_generator", forgetting_addresses),
        ["coupled_events_remove_*"],
    ),
    "coupled arms have draws of their own": (
        wrapping(coupling.CoupledArm, "_generator", unshared),
        ["identical_arms_stay_*", "identical_programmes_*", "a_wider_campaign_*"],
    ),
    "a coupled start fills the first houses first": (
        wrapping(coupling.QueueDealer, "lay_out", in_the_order_of_houses),
        ["a_coupled_start_is_*"],
    ),
    "noise is left in net benefits": (
        wrapping(acceptability, "_by_parameters", lambda _, runs, again: runs - runs.mean(axis=0)),
        ["stochastic_variation_is_kept_*"],
    ),
    "a cure twice as quick": (scaled("cure", 2), ["an_uncertain_price_*"]),
    "coupled runs are paired by seed": (
        wrapping(pairing, "obstacle_to_coupling", lambda *_: "it is a test"),
        ["coupling_narrows_*"],
    ),
    "runs not paired": (
        not_paired,
        ["infections_averted*"],
    ),
}


@pytest.fixture(autouse=True)
def wrong_model(request, monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # other processes would not have the fault
    apply, _ = WRONG_MODELS[request.param]
    apply(monkeypatch)


def pytest_generate_tests(metafunc):
    name = metafunc.function.__name__.removeprefix("test_")
    faults = [
        fault
        for fault, (_, patterns) in WRONG_MODELS.items()
        if any(name.startswith(each.partition("*")[0]) for each in patterns)
    ]
    if faults:
        metafunc.parametrize("wrong_model", faults, indirect=True)


@pytest.hookimpl(tryfirst=True)  # before -m and -k select
def pytest_collection_modifyitems(config, items):
    """Keep the pairs of a test and a fault that the table lists."""
    pairs, others = [], []
    unmatched = {pattern for _, patterns in WRONG_MODELS.values() for pattern in patterns}
    for item in items:
        fault = item.callspec.params.get("wrong_model") if hasattr(item, "callspec") else None
        if fault and (matches := _matching(item.name, fault)):
            item.add_marker(pytest.mark.xfail(reason=fault, raises=AssertionError, strict=True))
            pairs.append(item)
            unmatched -= matches
        else:
            others.append(item)
    if unmatched and not config.option.file_or_dir:
        raise pytest.UsageError(f"No test matches {sorted(unmatched)}: mend WRONG_MODELS.")
    config.hook.pytest_deselected(items=others)
    items[:] = pairs


def _matching(test, fault):
    name = test.replace(fault, "").removeprefix("test_")
    return {pattern for pattern in WRONG_MODELS[fault][1] if fnmatchcase(name, pattern)}
