"""Small comparisons whose answers are known, run by the command."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.support import ROOT, assert_mean, codes, noted


@pytest.fixture
def compared(command):
    """Return the command's JSON. A file that is not in the folder is one of the cases."""

    def run(baseline, programme, *options):
        names = [f"{baseline}.toml", f"{programme or 'copy'}.toml"]
        for name, source in zip(names, (baseline, programme or baseline), strict=True):
            if not Path(name).exists():
                shutil.copy(ROOT / "tests" / "cases" / f"{source}.toml", name)
        result = command("compare", *names, "--workers", 1, "--json", "--out", "out", *options)
        assert result.status == 0, result.err
        return result.json

    return run


@pytest.mark.parametrize(
    ("baseline", "programme", "column", "expected"),
    [
        ("yearly-price", None, "cost", 10 * 10 * 200),
        ("years-lost", None, "dalys", 10 * 10),
        ("priced", "doses-at-the-start", "extra_cost", 1000 * 4),
        ("priced", "one-campaign", "case_years_averted", 10 * 5),
        ("priced", "price-falls", "cost", 10 * 5 * 200 + 10 * 5 * 100),
    ],
)
def test_a_sum_worked_by_hand(compared, baseline, programme, column, expected):
    record = compared(baseline, programme)
    assert record["results"][1][column] == pytest.approx(expected, rel=1e-12)
    assert "lacks-baseline" not in codes(record)


def test_a_programme_that_lacks_the_baselines_values_gets_a_warning(compared):
    record = compared("own-village", "does-nothing", "--replicates", 2)
    assert codes(record).count("lacks-baseline") == 1
    warning = noted(record, "lacks-baseline")
    assert "a0 (0.000174 per day, against the baseline's 0.0006 per day)" in warning
    assert "base" in warning
    lost = {each["setting"]: each["lost"] for each in record["differences"]}
    assert lost == {"a0": True, "event": False}
    page = Path("out/report.html").read_text("utf-8")
    assert "lost from the baseline" in page and "<b>Warning:</b> " in page


def test_with_the_baseline_as_its_base_it_averts_nothing(compared):
    Path("based.toml").write_text(
        'base = "own-village.toml"\nevents = [{ at = "1.3y", set = { p = 0 } }]'
    )
    record = compared("own-village", "based")
    assert not pd.read_csv("out/paired_runs.csv")["case_years_averted"].any()
    assert "lacks-baseline" not in codes(record)


def test_a_written_value_wins_over_the_draws_though_it_is_the_default(compared):
    exactly = compared("unsure-of-nets", "no-nets")["results"][1]
    Path("no-nets.toml").write_text(Path("no-nets.toml").read_text().replace("p = 0", "p = 1e-9"))
    nearly = compared("unsure-of-nets", "no-nets", "--force")["results"][1]
    assert exactly["case_years_averted_high"] < 0
    low, high = (nearly[f"case_years_averted_{end}"] for end in ("low", "high"))
    assert low < exactly["case_years_averted"] < high


@pytest.mark.slow
@pytest.mark.wrong_model("two tables are drawn row by row")
def test_the_draws_of_two_files_are_independent(compared):
    """Row by row they would cost 10 * (10 + 40 + 810) / 3 = 2,867."""
    compared("drawn-price", "drawn-supply", "--replicates", 1000)
    runs = pd.read_csv("out/paired_runs.csv").set_index("scenario")
    assert_mean(runs.loc["drawn-supply", "cost"], 4 * 40 * 10)


def test_round_off_is_no_gain_in_health(compared):
    record = compared("recorded-monthly", "no-effect")
    row = record["results"][1]
    assert (row["dalys_averted"], row["cost_per_daly"], row["dominated"]) == (0, None, True)
    assert "no-cost-per-daly" in codes(record)


@pytest.mark.parametrize("pair", [("unsure-of-nets", "no-nets"), ("drawn-price", "drawn-supply")])
def test_the_files_in_the_report_repeat_the_comparison(compared, command, pair):
    first = compared(*pair, "--replicates", 5)
    Path("again").mkdir()
    Path(f"again/{pair[1]}.toml").write_text(command("show", f"{pair[1]}.toml").out, "utf-8")
    again = command("compare", "out/scenario.toml", f"again/{pair[1]}.toml", "--json").json
    assert again["results"] == first["results"]
