"""No edit to a model, a scenario or a job's options gets the runs that were saved before it."""

import dataclasses
import tempfile

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
import chagas
import compare
import deterministic
from abm.ensembles import EnsembleRun
from chagas import bears, becomes, dies, ratio, size
from chagas.language import Selection
from chagas.models import bednets
from chagas.scenarios import identity
from tests.processes import python
from tests.support import ROOT, sis

# What each part of the model is before its edit, and after.
PARTS = {
    "time unit": ("year", "month"),
    "labels": ("Watched", "Seen"),
    "default": (1, 2),
    "follower": (2, 3),
    "option": (["slow", "fast"], ["fast", "slow"]),
    "last digit of a rate": (1.0, np.nextafter(1.0, 2)),
    "who": (0, 1),
    "source of infection": (None, "I"),
    "chance": (0.5, 0.25),
    "effect": ("S", "R"),
    "litter": (1, 2),
    "tally": (0, 1),
    "output": ("S", "I"),
    "house count": ("S", "I"),
    "detection": (0.5, 0.9),
    "measure": (1, 3),
    "together": (False, True),
    "refusal": (None, {"cured": "failed"}),
    "equal houses": (False, True),
    "infected": ("I", "IR"),
    "hosts": ("", "A"),
    "counted only": ("", "A"),
    "newborns": ("", "S"),
    "start": (5, 6),
    "partial start": (False, True),
    "start weights": (1, 3),
    "start clustering": (1, 3),
}


def declared(seed, edited=None):
    """A random model, with at most one of its parts edited."""
    rng = np.random.default_rng(seed)
    part = {name: pair[name == edited] for name, pair in PARTS.items()}
    model = chagas.Model("random", time_unit=part["time unit"])
    groups = ["young", "old", "other"][: rng.integers(2, 4)]
    people = model.kind("person", human=True, stage=list("SIR"), group=groups)
    of = {name: model.compartment(name, people(stage=name)) for name in "SIR"}
    [of["A"]] = model.stages("animal", {"A": "Animals"}, human=False)

    def all_of(names):
        return Selection(tuple(state for name in names for state in of[name].states))

    chagas.add_houses(model, equal=part["equal houses"])
    beta, cure, death = rng.uniform(0.2, 1.5, 3).tolist()
    beta = model.parameter("beta", beta * part["default"])
    cure = model.parameter("cure", cure * beta / part["follower"])
    pace = model.option("pace", part["option"], "of treatment")
    tallies = model.counter("first"), model.counter("second")
    force = beta * ratio(of["I"], people)
    model.rule(
        "infection", of["S"], force, becomes(stage="I"), by=of.get(part["source of infection"])
    )
    outcomes = {
        "cured": (part["chance"], becomes(stage=part["effect"]) + tallies[part["tally"]]),
        "failed": (1 - part["chance"], chagas.Effect()),
    }
    rate = cure * (pace["slow"] + 2 * pace["fast"])
    model.rule("treatment", of["I"], rate, outcomes, if_refused=part["refusal"])
    replaced = dies() + bears(of["S"], part["litter"])
    rate = 0.125 * part["last digit of a rate"]
    model.rule("death", people(group=groups[part["who"]]), rate, replaced)
    model.rule("cull", of["A"], death, dies(), together=part["together"])
    model.output("watched", of[part["output"]], part["labels"])
    model.house_count("homes", of[part["house count"]], detection=part["detection"])
    model.measure("gift", bears(of["A"], part["measure"]))
    model.infected, model.hosts = all_of(part["infected"]), all_of(part["hosts"])
    model.counted_only, model.newborns = all_of(part["counted only"]), all_of(part["newborns"])
    model.start = {"S": size - part["start"], "I": part["start"], "A": 10}
    model.partial_start = part["partial start"]
    model.start_weights = {of["I"](group="old"): part["start weights"]}
    model.start_clustering = {of["I"]: part["start clustering"]}
    return model


def scenario_of(model, **changes):
    usual = {"size": 30, "duration": 2, "every": 1, "replicates": 2, "seed": 1}
    return chagas.scenario(model, **usual | {"events": [{"at": 1, "measure": "gift"}]} | changes)


def key(scenario, running=None, **options):
    return EnsembleRun(scenario, running or {}, **options).job.key


@settings(max_examples=3)
@given(st.integers(0, 1000))
def test_each_edit_of_a_random_model_has_a_key_of_its_own(seed):
    keys = {edited: key(scenario_of(declared(seed, edited))) for edited in (None, *PARTS)}
    assert len(set(keys.values())) == len(keys), keys
    assert key(scenario_of(declared(seed))) == keys[None]


@pytest.mark.parametrize("in_place", [False, True], ids=["declared anew", "in place"])
@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_no_edit_of_a_random_model_gets_the_earlier_runs(seed, in_place, computed):
    with tempfile.TemporaryDirectory() as folder:
        model = declared(seed)
        abm.simulate(scenario_of(model), checkpoints=folder, workers=1)
        for edited in PARTS:
            anew = declared(seed, edited)
            fresh = abm.simulate(scenario_of(anew), workers=1)
            for name, value in anew.declaration.items() if in_place else ():
                setattr(model, name, value)
            computed.clear()
            runs = abm.simulate(
                scenario_of(model if in_place else anew), checkpoints=folder, workers=1
            )
            assert computed == [0, 1], edited
            xr.testing.assert_identical(runs, fresh)
        computed.clear()
        abm.simulate(scenario_of(declared(seed)), checkpoints=folder, workers=1)
        assert computed == []


def test_an_output_that_is_changed_within_its_table_is_counted_anew(tmp_path):
    model = declared(1)
    scenario = scenario_of(model)
    for name in "SI":
        model.outputs["watched"] = model.compartments[name]
        runs = abm.simulate(scenario, checkpoints=tmp_path, workers=1)
        assert (runs["watched"] == runs[name]).all()


def test_a_scenario_that_was_used_before_an_edit_follows_it(tmp_path):
    model = declared(1)
    scenario = scenario_of(model)
    for cases in (5, 0):
        model.start.update(S=size - cases, I=cases)
        assert deterministic.solve(scenario)["I"][0] == cases
        runs = EnsembleRun(scenario, {"checkpoints": tmp_path}).run().ensemble()
        assert (runs["I"][:, 0] == cases).all()


@pytest.mark.parametrize("name", chagas.Model("any", time_unit="day").declaration)
def test_every_attribute_of_a_model_is_in_the_key(name):
    """So one that is added later is too. A scenario gives in full all that `defaults` would."""
    model = declared(1)
    before = identity._declaration_key(model, model.revision)
    other = {"x": model.parameters["cure"]}
    setattr(model, name, other)
    after = identity._declaration_key(model, model.revision)
    assert (after == before) == (name == "defaults")


def test_an_edited_copy_of_a_built_in_model_is_not_taken_for_it():
    model = bednets.declare()
    before = key(chagas.scenario(model, seed=1))
    assert before == key(chagas.scenario("bednets", seed=1))
    model.rules[0] = dataclasses.replace(model.rules[0], rate=2 * model.rules[0].rate)
    assert key(chagas.scenario(model, seed=1)) != before


def test_a_misspelt_attribute_is_refused():
    with pytest.raises(chagas.InputError, match="did you mean 'infected'"):
        declared(1).infectd = Selection(())


def test_each_setting_and_option_has_a_key_of_its_own():
    model = declared(1)
    usual = scenario_of(model)
    changes = [
        *({name: 40} for name in ("size", "duration", "seed")),
        {"every": 0.5},
        {"engine": "agents"},
        {"refusing": 0.5},
        {"start": {"I": 1}},
        {"events": []},
        {"events": [{"at": 1.5, "measure": "gift"}]},
        *({"parameters": each} for each in ({"beta": 9}, {"pace": "fast"}, {"layout_seed": 1})),
        {"parameters": {"cure": usual.parameters["cure"]}},  # which then follows beta no longer
        *({"uncertain": {"beta": {"low": 1, "high": high}}} for high in (2, 3)),
    ]
    on_agents = scenario_of(model, engine="agents")
    keys = [
        key(usual),
        *(key(scenario_of(model, **each)) for each in changes),
        key(usual, until_extinct=True),
        key(usual, until_extinct=True, most_cases=9),
        key(on_agents, tables=True),
        *(key(on_agents, reporters={name: "now"}) for name in "ab"),
        *(key(on_agents, {"version": each}, reporters={"a": "now"}) for each in "12"),
    ]
    assert len(set(keys)) == len(keys)
    same = scenario_of(model, replicates=9, valuation={"discount": 0.1})
    assert key(same, {"workers": 2, "version": "1"}) == keys[0]


@pytest.mark.parametrize("hash_seed", [1, 2])
def test_a_key_is_the_same_in_another_process(hash_seed, tmp_path):
    """Each process has its own order for a set of names, which no declaration may follow."""
    sources = [*chagas.BUILT_IN, *map(str, sorted((ROOT / "tests/stored").glob("*/*.toml")))]
    script = f"""
import chagas
from chagas.scenarios import key_of
print(*(key_of(chagas.scenario(each)) for each in {sources}))
"""
    here = [identity.key_of(chagas.scenario(each)) for each in sources]
    assert python(script, cwd=tmp_path, PYTHONHASHSEED=hash_seed).stdout.split() == here


def test_the_order_and_names_of_programmes_are_no_part_of_the_key(tmp_path, computed):
    baseline, *others = (sis(beta, cases=10, replicates=3) for beta in (2, 1.5, 1))
    compare.averted(baseline, dict(zip("ab", others, strict=True)), checkpoints=tmp_path)
    assert computed == [0, 1, 2]
    compare.averted(baseline, dict(zip("cd", others[::-1], strict=True)), checkpoints=tmp_path)
    assert computed == [0, 1, 2]
