import shutil

import pytest

import chagas
from chagas import InputError
from chagas.scenarios import defining_text
from tests.support import ROOT, noted

USUAL = """
model = "village"
size = 30
seed = 4
events = [{ at = "5y", set = { p = 0.1 } }]
[parameters]
a0 = 6e-4
Ks = 10
[start]
Ch = 6
[uncertain]
Ks = [5, 10, 20]
b0 = { low = 0.001, high = 0.002 }
[valuation]
discount = 0
costs = { Ch = 20, treatments = 100 }
"""


@pytest.fixture
def read(tmp_path):
    (tmp_path / "usual.toml").write_text(USUAL)

    def scenario(text, name="it.toml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, "utf-8")
        return chagas.scenario(tmp_path / name)

    return scenario


def test_a_base_alone_is_that_scenario(read):
    assert chagas.to_toml(read('base = "usual.toml"')) == chagas.to_toml(read(USUAL))
    assert chagas.to_toml(read('base = "bednets"')) == chagas.to_toml(chagas.scenario("bednets"))


def test_keys_go_over_the_bases_and_events_are_added(read):
    it = read(
        """
        base = "..\\usual.toml"
        seed = 5
        events = [{ at = "5y", set = { p = 0.9 } }]
        parameters = { b0 = 0.003 }
        start = { Ah = 1 }
        uncertain = { p = [0.1, 0.2, 0.3, 0.4] }
        valuation = { costs = { treatments = 50 } }
        """,
        "programmes/it.toml",
    )
    assert (it.size, it.seed, it.start) == (30, 5, {"Ch": 6, "Ah": 1})
    assert [event.set["p"] for event in it.schedule] == [0.1, 0.9]
    assert (it.parameters["a0"], it.written) == (6e-4, {"a0", "b0"})
    assert it.uncertain.factors == [("Ks",), ("p",)]
    assert it.valuation.stated == {"discount": 0, "costs": {"Ch": 20, "treatments": 50}}
    alone = read(text := chagas.to_toml(it))
    assert "base =" not in text and defining_text(alone) == defining_text(it)
    assert (alone.uncertain, alone.written) == (it.uncertain, it.written)


def test_a_file_that_was_pasted_with_no_break_spaces_is_read(read):
    pasted = 'base = "usual.toml"\n[valuation]\ncurrency = "2020 USD"'.replace(" ", "\xa0")
    assert read(pasted).valuation.currency == "2020 USD"
    assert read(pasted.replace("\xa0=\xa0", "=")).valuation.currency == "2020 USD"


def test_a_base_may_have_a_base_and_a_model_of_its_own(read, tmp_path):
    shutil.copy(ROOT / "tests/cases/drawn-price.toml", tmp_path)
    read('base = "drawn-price.toml"\nparameters = { supply = 3 }', "middle.toml")
    it = read('base = "middle.toml"\nparameters = { price = 2 }')
    assert (it.parameters["supply"], it.written, it.uncertain.names) == (3, {"supply", "price"}, [])


def test_the_bases_table_is_read_from_its_own_folder_and_can_be_read_otherwise(read, tmp_path):
    (tmp_path / "houses.csv").write_text("id,x,y,residents,site\na,0,0,3,A\nb,9,0,4,B\nc,5,5,5,B\n")
    read('model = "village"\nhouses = "houses.csv"', "surveyed.toml")
    assert read('base = "../surveyed.toml"', "sub/it.toml").size == 12
    assert read('base = "../surveyed.toml"\nwhere = { site = "B" }', "sub/it.toml").size == 9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('base = "it.toml"', "its own base"),
        ('base = "usul.toml"', "it.toml: .*usul.toml"),
        ('base = "vilage"', "did you mean 'village'"),
        ("base = 3", "names no scenario"),
        ('base = "usual.toml"\nmodel = "bednets"', "that of its base"),
        ('base = "usual.toml"\nevents = [{ at = 1, set = { q = 1 } }]', "Event 1"),
        ('model = "village"\n[parameters]\nbase = "usual.toml"', "move it above"),
        ('base = "usual.toml"\nfixed = ["a00"]', "did you mean 'a0'"),
        ('base = "usual.toml"\nfixed = ["Ks"]', "both fixed and uncertain"),
    ],
)
def test_a_mistake_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_an_empty_list_leaves_none_of_the_bases(read):
    seen = 'targets = [{ at = 1, variable = "Ch", value = 1, sd = 1 }]'
    base = read(f'base = "usual.toml"\n{seen}', "seen.toml")
    assert len(base.events) == len(base.targets) == 1
    emptied = read('base = "seen.toml"\nevents = []\ntargets = []')
    assert emptied.events == emptied.targets == ()
    assert read('base = "seen.toml"\nformat = 3\nevents = []').events == base.events


@pytest.mark.parametrize(
    "key", ["parameters", "start", "uncertain", "valuation", "valuation.costs"]
)
def test_an_empty_table_is_said_to_keep_the_bases_entries(read, key):
    scenario = read(f'base = "usual.toml"\n[{key}]')
    assert defining_text(scenario) == defining_text(read('base = "usual.toml"'))
    assert f"[{key}]" in noted(scenario.doubts.values(), "base-entries-stay")
    assert not read(f'base = "village"\n[{key}]').doubts
