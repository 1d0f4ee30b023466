import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from chagas import wording


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (39.34, "39.3"),
        (21.0, "21.0"),
        (99.96, "100"),
        (28571.4, "28,600"),
        (-0.0012345, "-0.00123"),
        (0.0, "0"),
        (-0.0, "0"),
        (4.18e-5, "4.18e-05"),
        (math.inf, "infinite"),
    ],
)
def test_a_number_has_three_significant_figures(value, text):
    assert wording.significant(value) == text


@given(st.floats(1e-30, 1e30), st.sampled_from([-1, 1]))
def test_a_number_reads_back_within_half_its_last_figure(size, sign):
    written = float(wording.significant(sign * size).replace(",", ""))
    assert written == pytest.approx(sign * size, rel=0.005 + 1e-12, abs=0)


def test_rounding_never_moves_a_value_onto_a_threshold():
    assert [wording.beside(r0, 1) for r0 in (1.0004, 0.99996, 1, 1.2)] == [
        "1.0004",
        "0.99996",
        "1.00",
        "1.20",
    ]
    shares = (0, 1e-12, 0.0004, 0.9996, 1)
    assert list(map(wording.percent, shares)) == ["0%", "under 0.001%", "0.0400%", "99.96%", "100%"]


def test_an_interval_has_the_figures_that_tell_its_ends_apart():
    assert wording.estimate(0.50266, 0.50251, 0.50281) == "0.5027 (0.5025 to 0.5028)"
    assert wording.estimate(39.34, 37.51, 41.12) == "39.3 (37.5 to 41.1)"
    assert wording.estimate(900, 320, math.inf) == "900 (320 or more)"
    assert wording.estimate(3, math.nan, math.nan) == "3.00"


def test_words_are_listed_as_in_a_sentence():
    lists = [wording.listed(list("abcde")[:n], most=3) for n in range(6)]
    assert lists == ["", "a", "a and b", "a, b and c", "a, b, c and 1 more", "a, b, c and 2 more"]
    assert wording.listed("abc", 2, ";") == "a; b; and 1 more"
    labels = ("Infected dogs", "DALYs", "R0", "")
    assert list(map(wording.in_a_sentence, labels)) == ["infected dogs", "DALYs", "R0", ""]
