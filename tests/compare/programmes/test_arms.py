"""Whose value holds in each arm, and how the arms are said to differ."""

import numpy as np
import pytest

import chagas
from chagas import InputError
from chagas.scenarios import with_posterior
from compare.programmes import arms_of
from compare.programmes.differences import differences
from tests.support import Z, codes, noted, sis

UNSURE = {"p": {"low": 0.4, "high": 0.8}}


def arm(baseline, programme):
    return arms_of(baseline, {"it": programme})["it"]


def rewritten(scenario, tmp_path):
    (tmp_path / "s.toml").write_text(chagas.to_toml(scenario), "utf-8")
    return chagas.scenario(tmp_path / "s.toml")


@pytest.mark.parametrize("through_a_file", [False, True])
@pytest.mark.parametrize("centre", [{}, {"p": 0.5}])
@pytest.mark.parametrize(
    ("written", "is_drawn"), [({}, True), ({"p": 0}, False), ({"p": 0.5}, False)]
)
def test_a_draw_is_shared_unless_a_value_is_written(
    tmp_path, through_a_file, centre, written, is_drawn
):
    baseline = chagas.scenario("bednets", parameters=centre, uncertain=UNSURE)
    programme = chagas.scenario("bednets", parameters=written)
    programme = rewritten(programme, tmp_path) if through_a_file else programme
    assert arm(baseline, programme).uncertain.names == ["p"] * is_drawn


def test_in_a_model_of_ones_own_a_declared_value_is_a_default(tmp_path):
    baseline = sis(uncertain={"beta": [1, 2, 3]})
    written = chagas.scenario(sis(), parameters={"beta": 2})
    programmes = [sis(), sis(beta=1.5), written, rewritten(written, tmp_path)]
    assert [bool(arm(baseline, each).uncertain) for each in programmes] == [True, *[False] * 3]


def test_draws_are_not_shared_between_units_of_time():
    yearly = sis(time_unit="year", duration="1y", uncertain={"beta": [1, 2, 3]})
    assert not arm(yearly, sis(duration="1y", every="1y")).uncertain


def test_a_calibrated_value_that_is_written_is_not_drawn(tmp_path):
    usual = chagas.scenario("chaco")
    written = chagas.scenario(usual, parameters={"Ks": usual.parameters["Ks"]})
    everything = usual.model.posterior.keys()
    assert with_posterior(rewritten(usual, tmp_path)).uncertain.draws.keys() == everything
    for each in map(with_posterior, (written, rewritten(written, tmp_path))):
        assert each.uncertain.draws.keys() == everything - {"Ks"} and "Ks" in str(each.doubts)


@pytest.mark.parametrize("is_listing", [False, True])
def test_nor_is_it_where_a_file_asks_for_the_posterior(tmp_path, is_listing):
    written = chagas.scenario("chaco", parameters={"Ks": 9})
    text = chagas.to_toml(written) if is_listing else 'model = "chaco"\n[parameters]\nKs = 9'
    (tmp_path / "s.toml").write_text(f'uncertain = "posterior"\n{text}', "utf-8")
    for each in (
        chagas.scenario(tmp_path / "s.toml"),
        chagas.scenario(written, uncertain="posterior"),
    ):
        assert each.uncertain.draws.keys() == each.model.posterior.keys() - {"Ks"}
        assert "posterior: Ks" in noted(each.doubts.values(), "value-or-draws")


def test_a_value_beside_its_own_column_of_draws_gets_a_notice(tmp_path):
    (tmp_path / "draws.csv").write_text("p\n0.1\n0.2\n0.3\n")
    both = chagas.scenario("bednets", parameters={"p": 0}, uncertain=tmp_path / "draws.csv")
    assert both.uncertain.names == ["p"] and codes(both.doubts.values()) == ["value-or-draws"]


def test_draws_of_prices_stand_beside_the_posterior(tmp_path):
    both = with_posterior(chagas.scenario("chaco", uncertain={"net_cost": [3, 5, 9]}))
    assert set(map(len, both.uncertain.factors)) == {1, len(both.model.posterior)}
    assert rewritten(both, tmp_path).uncertain == both.uncertain


def test_a_written_price_is_kept_though_it_is_the_default():
    baseline = chagas.scenario("chaco", parameters={"net_cost": 9})
    programmes = [chagas.scenario("chaco", parameters=each) for each in ({}, {"net_cost": 5})]
    assert [arm(baseline, each).parameters["net_cost"] for each in programmes] == [9, 5]


@pytest.mark.parametrize(
    ("own", "correlation"),
    [
        ({"gamma": [1, 2, 3]}, 0),
        ({"gamma": [1, 2, 3, 4]}, 0),
        ({"beta": [1, 2, 3], "gamma": [1, 2, 3]}, 1),  # the baseline's table, with one more column
    ],
)
@pytest.mark.wrong_model("two tables are drawn row by row", only="own0")
def test_tables_of_draws_are_independent_unless_they_are_one(own, correlation):
    baseline = sis(uncertain={"beta": [1, 2, 3]})
    uncertain = arm(baseline, sis(uncertain=own)).uncertain
    draws = [uncertain.draw(1, replicate) for replicate in range(400)]
    betas, gammas = ([each[name] for each in draws] for name in ("beta", "gamma"))
    assert betas == [baseline.uncertain.draw(1, replicate)["beta"] for replicate in range(400)]
    assert np.corrcoef(betas, gammas)[0, 1] == pytest.approx(correlation, abs=Z / 400**0.5)


def test_a_programme_may_change_a_price_by_an_event_but_not_a_weight():
    def programme(name):
        return chagas.scenario("chaco", events=[{"at": "1y", "set": {name: 0.01}}])

    assert arm(chagas.scenario("chaco"), programme("net_cost")).events
    with pytest.raises(InputError, match="heart_weight differs"):
        arm(chagas.scenario("chaco"), programme("heart_weight"))


@pytest.mark.parametrize(
    ("settings", "setting"),
    [
        ({"parameters": {"a0": 1e-3}}, "a0"),
        ({"parameters": {"moves": "anywhere"}}, "moves"),
        ({"events": [{"at": "1y", "every": "2y", "houses": 0.5, "remove": {"Sr": 1}}]}, "event"),
        ({"engine": "counts"}, "engine"),
        ({"leap": "off"}, "leap"),
        (
            {
                "houses": {
                    "id": ["a", "b"],
                    "x": [0, 9],
                    "y": [0, 0],
                    "residents": [4, 6],
                    "bugs": [0, 1],
                }
            },
            "the houses",
        ),
    ],
)
def test_a_setting_is_lost_if_only_the_baseline_has_it(settings, setting):
    plain = chagas.scenario("village", size=10)
    changed = chagas.scenario(plain, **settings)

    def found(baseline, programme):
        arms = arms_of(baseline, {"it": programme})
        return [(each.setting, each.lost) for each in differences(*arms.values())]

    assert found(changed, plain) == [(setting, True)]
    assert found(plain, changed) == [(setting, False)]
    assert found(changed, changed) == []
