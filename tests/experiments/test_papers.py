"""One run of `chagas reproduce`, against the papers and against the page that reports it."""

import math

import pandas as pd
import pytest

from tests.support import ROOT, noted


def passages(table):
    """Yield each passage of the page that holds a computed figure, made from the output."""
    computed, reason = table["computed"], table["reason"]

    def number(item):
        return float(computed[item])

    def rounded_up(value, digits):
        return math.ceil(value * 10**digits) / 10**digits

    def gaps(rows):
        return abs(rows["computed"].astype(float) - rows["printed"].astype(float))

    yield f"p = 0.5026 | {number('Herd immunity, p_HI'):.5f} | holds"
    yield f"p = 0.5017 | {number('Nash equilibrium, p_NE'):.5f} | does not follow"
    usual, dearer = number("Incidence per 100,000 a year"), number("Incidence at a cost of 4.5")
    yield f"| {usual:.2f}; {dearer:.2f} | does not follow"
    slowest = computed["Disease is endemic from this beta"].removeprefix("R0 = ")
    yield f"R0 is {slowest} at 0.009, and 1 at {number('Disease is endemic up to this beta'):.3f} |"
    indices = table.filter(like="Table 2", axis=0).query("verdict == 'holds'")
    for_p, for_all = gaps(indices.filter(regex="of p_.. by", axis=0)).max(), gaps(indices).max()
    yield f"Within {rounded_up(for_p, 2)} for p, and {rounded_up(for_all, 2)} for the rest | holds"
    by_beta, by_mu = (number(f"Table 2: index of p_HI by {name}") for name in ("beta", "mu"))
    yield f"| {by_beta:+.3f}, {by_mu:+.3f} | does not follow"
    yield f"rises from {number('R0 without nets'):.2f} to {number('R0 at b0 = 0.0078'):.1f},"
    yield f"herd immunity needs p = {number('Herd immunity at b0 = 0.0078'):.3f}."

    yield f"R0 is {number('R0, as the paper runs it'):.0f} and"
    changes, areas = (table.filter(like=like, axis=0) for like in ("Its change", "Area under Ia"))
    yield f"| Within {rounded_up(gaps(changes).max(), 1)} points | holds"
    lower = 100 * gaps(areas) / areas["printed"].astype(float)
    yield f"| {lower.min():.0f}–{lower.max():.0f}% lower | does not follow"
    yield f"| By under {rounded_up(number('Its fall (%)'), 3)}% | does not follow"
    yield f"> {math.floor(1000 * number('Least alpha with R0 < 1')) / 1000};"
    yield f"or {number('Least alpha with R0 < 1, fertility = mu_h') or 'none'}, if cases"

    none, every = (number(f"Median years until transmission ends, q = {q}") for q in (0, 1))
    yield f"from {none:.0f} to {every:.0f} years"

    error, share = number("1961–71: RMS error (people)"), number("1961–71: normalised RMS error")
    yield f"| {error:,.0f} people, or {share:.3f} of the mean | does not follow"
    yield f"is no transmission | {table['verdict']['1961–71: fitted beta']} |"

    least = number("Table 1: speed (km a day) at D = 0.125")
    below = 1 - number("The PDE's front, years 300 to 400") / least
    yield f"is {below:.1%} below the minimum speed of {least:.5f} km a day"
    for people in ("10", "100", "10,000"):
        item = f"The runs' front, {people} people a patch"
        yield f"| {people} | {computed[item]} |"
    yield f"| The ODE on those patches | {reason[item].split()[-1]} |"


@pytest.mark.slow
@pytest.mark.wrong_model("D 15% low")
def test_reproduce_all_papers_and_their_page(command):
    found = command("reproduce", "--json").json
    assert "of bednets and congenital rest on" in noted(found, "long-lives")
    table = pd.DataFrame(found["results"]).set_index("item")
    assert table["paper"].nunique() == 5
    assert table["verdict"].filter(like="Table 1: speed").tolist() == ["holds"] * 7
    failing = table.filter(like="Table 2", axis=0).query("verdict != 'holds'").index
    assert {item.split()[-1] for item in failing} == {"beta", "mu"}

    page = " ".join((ROOT / "docs" / "papers.md").read_text("utf-8").replace("−", "-").split())
    missing = [passage for passage in passages(table) if passage not in page]
    assert not missing, "\n".join(["docs/papers.md should say:", *missing])
