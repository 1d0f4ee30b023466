import ast
import copy
import json
import pickle
import re

import pytest

import abm
import chagas
import compare
from chagas import notices
from tests.support import ROOT, ross

SOME = [
    notices.warning("first", "A warning."),
    notices.approximation("second", "a: closure", "An approximation."),
    notices.assumption("third", "values", "An assumption."),
    notices.method("fourth", "A method."),
    notices.finding("fifth", "A finding."),
]


def described(found):
    return [(each.text, each.code, each.kind, each.name) for each in found]


def test_a_repeat_is_given_once():
    assert notices.once([SOME[1], *SOME, SOME[2]]) == [SOME[1], SOME[0], *SOME[2:]]


def test_every_code_in_the_source_is_a_plain_name():
    """Programs test for codes, so none may be worked out from a model or a number."""
    makers = {"warning", "approximation", "assumption", "method", "finding"}
    packages = ("chagas", "deterministic", "abm", "compare", "experiments")
    trees = (
        ast.parse(path.read_bytes()) for each in packages for path in (ROOT / each).rglob("*.py")
    )
    calls = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call)]
    first = [c.args[0] for c in calls if ast.unparse(c.func).removeprefix("notices.") in makers]
    assert len(first) > 100 and not any(isinstance(each, ast.JoinedStr) for each in first)
    written = [each.value for each in first if isinstance(each, ast.Constant)]
    assert [each for each in written if not re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", each)] == []


@pytest.mark.parametrize(
    "carry",
    [
        copy.deepcopy,
        lambda some: pickle.loads(pickle.dumps(some)),
        lambda some: notices.from_attributes(notices.as_attributes(some)),
    ],
)
def test_kinds_are_kept_when_notices_travel(carry):
    assert described(carry(SOME)) == described(SOME)


def test_notes_stay_plain_text_to_a_program():
    assert json.loads(json.dumps(SOME)) == SOME


def test_a_line_added_to_an_ensembles_notes_is_not_given_anothers_kind():
    attributes = notices.as_attributes(SOME)
    attributes["notes"] = f"Mine.\n{attributes['notes']}"
    assert {each.kind for each in notices.from_attributes(attributes)} == {"warning"}


def test_kinds_come_back_from_a_file(tmp_path):
    scenario = ross(replicates=2)
    with abm.simulate(scenario, file=tmp_path / "runs.nc", workers=1) as stored:
        [leaping] = [n for n in compare.means(scenario, stored).notices if n.code == "tau-leaping"]
    assert (leaping.kind, leaping.name) == ("approximation", "tau-leaping")


def test_a_released_ensemble_names_its_approximation():
    path = ROOT / "tests" / "stored" / "format-1" / "ensemble.nc"
    with abm.open_ensemble(path) as stored:
        assert "note_kinds" not in stored.attrs
        result = compare.means(chagas.scenario(path.with_name("scenario.toml")), stored)
        is_leapt = stored.attrs["leap"] != "off"
    assert is_leapt
    [leaping] = [each for each in result.notices if each.code == "tau-leaping"]
    assert (leaping.kind, leaping.name) == ("approximation", "tau-leaping")
