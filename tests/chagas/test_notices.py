import copy
import json
import pickle

import pytest

import abm
import chagas
import compare
from chagas import notices
from tests.support import ROOT, ross

SOME = [
    "Given no kind.",
    notices.approximation("NEEDS-CODE", "a: closure", "An approximation."),
    notices.assumption("NEEDS-CODE", "values", "An assumption."),
    notices.method("NEEDS-CODE", "A method."),
    notices.finding("NEEDS-CODE", "A finding."),
]


def described(found):
    return [(each.text, each.kind, each.name) for each in notices.once(found)]


def test_text_without_a_kind_is_a_warning_and_a_repeat_keeps_its_kind():
    found = notices.once([str(SOME[1]), *SOME, str(SOME[2])])
    assert [each.kind for each in found] == [
        "approximation",
        "warning",
        "assumption",
        "method",
        "method",
    ]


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
        [leaping] = [n for n in compare.means(scenario, stored).notices if "leaping was" in n]
    assert (leaping.kind, leaping.name) == ("approximation", "tau-leaping")


def test_a_released_ensemble_names_its_approximation():
    path = ROOT / "tests" / "stored" / "format-1" / "ensemble.nc"
    with abm.open_ensemble(path) as stored:
        assert "note_kinds" not in stored.attrs
        result = compare.means(chagas.scenario(path.with_name("scenario.toml")), stored)
        is_leapt = stored.attrs["leap"] != "off"
    assert is_leapt
    [leaping] = [each for each in result.notices if each.startswith("Leaping was used")]
    assert (leaping.kind, leaping.name) == ("approximation", "tau-leaping")
