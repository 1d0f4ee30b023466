import tomllib
from pathlib import Path

import pytest

import chagas
from chagas import InputError, models
from chagas.scenarios import from_document
from tests.support import own, sis

STORED = Path(__file__).parents[2] / "stored"
FILE = """# año
model = "bednets"
size = 300
duration = "10y"

[parameters]
beta = "0.158 per week"

[start]
Ih = 50

[[events]]
at = "1y"
every = "2y"
until = "6y"
set = { p = 0.6 }
remove = { Sr = 0.95 }
add = { Ih = 1 }
"""


def from_text(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "s.toml"
    path.write_bytes(text.encode(encoding))
    return chagas.scenario(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_is_read_however_it_was_saved(tmp_path, encoding, line_end):
    scenario = from_text(tmp_path, FILE.replace("\n", line_end), encoding)
    assert scenario.parameters["beta"] == pytest.approx(0.158 / 7)
    assert (scenario.size, scenario.duration, scenario.start) == (300, 3650, {"Ih": 50})
    assert [event.at for event in scenario.schedule] == [365, 3 * 365, 5 * 365]


@pytest.mark.parametrize(
    "make",
    [
        *(lambda name=name: chagas.scenario(name) for name in models.NAMES),
        lambda: chagas.scenario(sis(), size=1000, start={"I": 3}, leap=0.1),
        lambda: chagas.scenario(sis(), start="endemic", events=[{"at": 1, "remove": {}}]),
        lambda: own([('a "b"\\', {"<ñ>": 2}, "1")], {'a "b"\\': 1, "<ñ>": 0}),
    ],
)
def test_a_written_scenario_reads_back_the_same(tmp_path, make):
    scenario = make()
    again = from_text(tmp_path, chagas.to_toml(scenario))
    for field in ("size", "duration", "every", "leap", "start", "events", "parameters", "options"):
        assert getattr(again, field) == getattr(scenario, field)
    assert [rule.rate for rule in again.network.rules] == [
        rule.rate for rule in scenario.network.rules
    ]
    assert tomllib.loads(chagas.to_toml(scenario))["format"] == 4


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("size", "sise", "did you mean 'size'"),
        ("beta", "beat", "did you mean 'beta'"),
        ("Ih = 50", "IH = 50", "did you mean 'Ih'"),
        ("remove", "remov", "Event 1.*did you mean 'remove'"),
        ("p = 0.6", "p = 1.5", "p = 1.5 is out of range: give a value from 0 to 1"),
        ("p = 0.6", "mu = 0.5", "beta above mu"),
        ("p = 0.6", "C_ITN = 1", "no rule uses C_ITN"),
        ("0.158 per week", "-1 per day", "beta = -1 is out of range"),
        ("0.158 per week", "3 weeks", "give a rate"),
        ('"10y"', "10y", "not valid TOML.*line 4"),
        ("size = 300", "size = 2.5", "whole number"),
        ("size = 300", "replicates = 1_000_000_000", "from 1 to 10,000,000"),
        ("size = 300", "every = 0.001", "coarser every"),
        ("size = 300", "format = 5", "Upgrade"),
        ("size = 300", 'engine = "agent"', "did you mean 'agents'"),
        ("[parameters]", "[parameters]\nseed = 1", "move it above"),
        ('"2y"', "1e-9", "less often"),
    ],
)
def test_a_mistake_is_named_with_its_mend(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"s\.toml: .*{message}"):
        from_text(tmp_path, FILE.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rate =", "rat =", "did you mean 'rate'"),
        ("infected =", "infectd =", "did you mean 'infected'"),
        ('to = "I"', 'to = "i"', "did you mean 'I'"),
        ("gamma =", "S =", "both a compartment"),
        ('["S", "I"]', '["S", "I", "S"]', "used twice"),
        ('"day"', '"dya"', "unit of time"),
    ],
)
def test_a_mistake_in_a_model_of_ones_own(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        from_text(tmp_path, chagas.to_toml(sis()).replace(old, new))


def test_the_last_recorded_time_is_the_duration():
    assert chagas.scenario("bednets", duration=10, every=4).times.tolist() == [0, 4, 8, 10]
    assert chagas.scenario("bednets", duration=1, every=40).times.tolist() == [0, 1]
    assert len(chagas.scenario("congenital", duration=0.3, every=0.1).times) == 4


def test_a_default_follows_the_parameter_that_it_is_defined_by():
    assert (
        chagas.scenario("newborn-therapy", parameters={"mu_h": 1e-4}).parameters["fertility"]
        == 1e-4
    )


PAPERS = ("et al.", "Maidana", "Tseng", "doi:", "PMID")
GROUNDS = (*PAPERS, "calibrated", "derived from runs", "a programme's choice")


@pytest.mark.parametrize("name", models.NAMES)
def test_every_parameter_is_explained_and_sourced(name):
    for parameter in models.built_in(name).parameters.values():
        assert parameter.meaning and parameter.unit is not None
        assert parameter.assumed or any(word in parameter.source for word in GROUNDS)


def test_a_stored_scenario_of_format_1_opens_whole():
    scenario = chagas.scenario(STORED / "format-1" / "scenario.toml")
    assert (scenario.seed, scenario.replicates, scenario.parameters["p"]) == (7, 3, 0.25)
    assert scenario.house_table.id == ("1.10", "1.1", "3")
    assert scenario.events[0].remove == {"Sr": 0.9}


def test_every_name_to_choose_from_is_listed():
    model = chagas.scenario("chaco").model
    with pytest.raises(InputError) as refusal:
        chagas.scenario("chaco", parameters={"zzzz": 1})
    listed = str(refusal.value).partition("choose from ")[2].removesuffix(".").split(", ")
    assert listed == [*model.parameters, *model.options] and "p" in listed


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"uncertain": {"refusing": {"low": 0.1, "high": 0.2}}}, "cannot be uncertain: run each"),
        ({"events": [{"at": 1, "set": {"refusing": 0.2}}]}, "cannot change .* give it houses"),
        ({"parameters": {"refusing": 0.2}}, "move it above"),
    ],
)
def test_refusing_in_the_wrong_place_gets_advice_for_that_place(settings, advice):
    with pytest.raises(InputError, match=advice):
        chagas.scenario("village", **settings)


@pytest.mark.parametrize(
    ("model", "start", "adds"),
    [
        ("chaco", {"Id": 25}, True),
        ("chaco", {"Id": 25, "Sd": 50}, False),
        ("chaco", {"Ch": 5, "Ir": 5, "Id": 0}, False),
        ("bednets", {"Ih": 5, "Ir": 5}, False),
    ],
)
def test_an_earlier_files_start_is_marked_where_it_would_now_be_read_otherwise(model, start, adds):
    stored = from_document({"format": 3, "model": model, "start": start})
    again = from_document(tomllib.loads(chagas.to_toml(stored)))
    assert stored.start_adds_cases == again.start_adds_cases == adds
    assert not chagas.scenario(stored, start=start).start_adds_cases
    assert not from_document({"model": model, "start": start}).start_adds_cases
