"""The threshold of all hosts, against a model with two of them that is worked by hand."""

import math

import pytest

import chagas
import compare
import deterministic
from chagas import InputError
from chagas.scenarios.loading import from_document
from tests.support import sis


def two_hosts(to_dog=0.6, **model):
    """A person infects 2 bugs and a dog 10. A bug infects 0.1 people and `to_dog` / 2 dogs."""
    flows = [
        ("S", "I", "0.2 * W * S / 100"),
        ("I", "S", "0.5 * I"),
        ("D", "J", "to_dog * W * D / 50"),
        ("J", "D", "J"),
        ("V", "W", "(I + 10 * J) * V / 1000"),
        ("W", "V", "2 * W"),
    ]
    start = {"S": 99, "I": 1, "D": 50, "J": 0, "V": 1000, "W": 0}
    definition = {
        "compartments": list(start),
        "infected": ["I", "J", "W"],
        "humans": ["S", "I"],
        "hosts": ["D", "J"],
        "flows": [dict(zip(("from", "to", "rate"), each, strict=True)) for each in flows],
    }
    document = {"model": definition | model, "parameters": {"to_dog": to_dog}, "start": start}
    return from_document(document | {"duration": 20, "seed": 1, "replicates": 20})


@pytest.mark.parametrize("to_dog", [0, 0.1, 0.16, 0.6])
def test_each_host_adds_its_own_cycle(to_dog):
    people, dogs = 2 * 0.1, 10 * to_dog / 2
    found = deterministic.analyse(two_hosts(to_dog))
    assert found.r0_all_hosts == pytest.approx(people + dogs)
    assert found.r0 == pytest.approx(people / (1 - dogs) if dogs < 1 else math.inf)
    shares = {"person": people / (people + dogs), "animal host": dogs / (people + dogs)}
    assert found.host_shares == pytest.approx(shares)


def test_without_animal_hosts_it_is_r0():
    assert deterministic.r0_all_hosts(sis(1.7)) == pytest.approx(1.7)
    assert deterministic.r0_all_hosts(two_hosts(hosts=[])) == math.inf


def test_the_screen_gives_it_with_each_hosts_share():
    screen = str(deterministic.analyse(two_hosts()))
    assert "6.25% through people and 93.8% through animal hosts" in screen
    assert "R0 of all hosts" in screen and "3.20" in screen


def test_a_study_can_aim_at_it_where_r0_is_infinite():
    study = compare.extinction(two_hosts(), vary="to_dog", r0_all_hosts=[2.2, 0.7], workers=1)
    assert study.table["value"].tolist() == pytest.approx([0.4, 0.1])
    assert study.table["r0"].tolist() == pytest.approx([math.inf, 0.4])
    assert list(study.table)[-1] == "r0_all_hosts"
    assert compare.plot(study).axes[0].lines[0].get_xdata().tolist() == [0.7, 2.2]
    with pytest.raises(InputError, match="r0 and r0_all_hosts both say where to aim"):
        compare.extinction(two_hosts(), vary="to_dog", r0=[1], r0_all_hosts=[1])


def test_hosts_are_kept_in_a_written_scenario(tmp_path):
    (tmp_path / "two.toml").write_text(chagas.to_toml(two_hosts()))
    assert deterministic.r0_all_hosts(chagas.scenario(tmp_path / "two.toml")) == pytest.approx(3.2)


@pytest.mark.parametrize(
    ("model", "message"),
    [({"hosts": ["dog"]}, "compartment in humans, hosts"), ({"hosts": ["I"]}, "none under both")],
)
def test_bad_hosts_are_refused(model, message):
    with pytest.raises(InputError, match=message):
        two_hosts(**model)
