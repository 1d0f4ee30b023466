import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import chagas
from chagas.units import DAYS
from tests.support import ROOT, assert_mean, own

CASES = ROOT / "tests" / "cases"
months = st.integers(1, 40)


@given(
    st.sampled_from(list(DAYS)),
    months,
    months,
    st.lists(st.tuples(st.integers(0, 40), months, st.integers(0, 40)), min_size=1, max_size=4),
)
def test_the_order_is_that_of_whole_months(unit, duration, every, events):
    listed = [
        {"at": f"{at} mo", "every": f"{gap} mo", "until": f"{(at + span + 1) / 12!r}y"}
        | {"add": {"X": number}}
        for number, (at, gap, span) in enumerate(events)
    ]
    scenario = own(
        [("X", None, "X")],
        {"X": 1},
        time_unit=unit,
        duration=f"{duration / 12!r}y",
        every=f"{every} months",
        events=listed,
    )
    exact = sorted(
        (month, number)
        for number, (at, gap, span) in enumerate(events)
        for month in range(at, min(at + span + 1, duration) + 1, gap)
    )
    assert [event.add["X"] for event in scenario.schedule] == [number for _, number in exact]
    assert len({event.at for event in scenario.schedule}) == len({month for month, _ in exact})
    records = [*range(0, duration, every), duration]
    for time, record in zip(scenario.times, records, strict=True):
        shown = sum(event.at <= time for event in scenario.schedule)
        assert shown == sum(month <= record for month, _ in exact)


@pytest.mark.slow
def test_the_last_round_comes_before_a_stop_that_is_listed_after_it(command):
    assert command("run", CASES / "stop-order.toml", "--workers", 1, "--out", "out").status == 0
    end = pd.read_csv("out/summary.csv").iloc[-1]
    assert (end["variable"], end["ode"]) == ("doses", pytest.approx(400))
    assert end["mean"] == pytest.approx(400, abs=4 * (400 / 20) ** 0.5)


@pytest.mark.slow
@pytest.mark.wrong_model("rounding parts a moment")
def test_a_target_comes_after_the_event_of_its_moment(command):
    """Each month 1,000 arrive, and then half of all are removed."""
    arguments = CASES / "monthly-rounds.toml", "--samples", 100, "--workers", 1, "--out", "out"
    assert command("calibrate", *arguments).status == 0
    assert_mean(pd.read_csv("out/posterior.csv")["arrive"].drop_duplicates(), 12_000)


def test_an_event_at_the_very_end_happens():
    scenario = chagas.scenario("congenital", duration=0.3, events=[{"at": 3 * 0.1, "add": {}}])
    assert [event.at for event in scenario.schedule] == [0.3]
