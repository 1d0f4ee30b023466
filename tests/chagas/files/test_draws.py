import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import chagas
from chagas import InputError
from tests.support import ROOT

CASES = ROOT / "tests" / "cases"
DRAWS = {"a0": (0.00021, 0.00034, 0.00012), "p": (0.15, 0.35, 0.05)}
FRAME = pd.DataFrame(DRAWS)


def table(header, row="{a0},{p}"):
    rows = (row.format(n=n, a0=a0, p=p) for n, (a0, p) in enumerate(FRAME.to_numpy(), start=1))
    return "\n".join([header, *rows, ""])


def from_numpy():
    np.savetxt(text := io.StringIO(), FRAME, delimiter=",", header="a0,p")
    return text.getvalue()


def from_xarray():
    values = {name: (("chain", "draw"), [column]) for name, column in DRAWS.items()}
    return xr.Dataset(values).to_dataframe().to_csv()


STAN_TOP = "# model = nets\n# method = sample (Default)\n" + "#   thin = 1 (Default)\n" * 60
STAN_HEADER = "lp__,accept_stat__,treedepth__,a0,p,log_lik.1,log_lik.2,y_rep.1.1\n"
STAN_WARM_UP = "-90,0,1,0.9,0.9,nan,-inf,0\n" * 2
STAN_DRAWS = table(
    "# Adaptation terminated\n# Step size = 0.8\n# 0.5, 0.4", "-7,1,2,{a0},{p},-1,-2,3"
)
STAN_FOOT = "# \n#  Elapsed Time: 0.005 seconds (Warm-up)\n"
SAVED_WARM_UP = "# method = sample\n#   num_warmup = 3\n#   save_warmup = true\n#   thin = 2\n"
NUMBERED = table(",a0,p", "{n},{a0},{p}")
FORMS = {
    "CmdStan": (STAN_TOP + STAN_HEADER + STAN_DRAWS + STAN_FOOT, "'log_lik[…]' and 'y_rep[…]'"),
    "with warm-up": (STAN_TOP + STAN_HEADER + STAN_WARM_UP + STAN_DRAWS, "over: rows 64-65"),
    "variational": (
        table("# method = variational\nlp__,a0,p\n# eta = 1\n0,0.0002,0.2", "0,{a0},{p}"),
        "variational fit was passed over: row 4",
    ),
    "variational, without its comments": (
        table("LP__,LOG_P__,LOG_G__,a0,p\n0,0,0,0.0002,0.2", "0,-7,-{n},{a0},{p}"),
        "variational fit was passed over: row 2",
    ),
    "laplace": (
        table("# method = laplace\nlog_p__,log_q__,a0,p", "-7,-1,{a0},{p}"),
        "laplace approximation",
    ),
    "pathfinder": (
        table("# method = pathfinder\nlp_approx__,lp__,path__,a0,p", "-1,-7,1,{a0},{p}"),
        "pathfinder approximation",
    ),
    "warm-up without adaptation": (
        table(SAVED_WARM_UP + "lp__,a0,p\n-90,0.9,0.9\n-80,0.8,0.8", "-7,{a0},{p}"),
        "warm-up was passed over: rows 6-7",
    ),
    "warm-up deleted by hand": (SAVED_WARM_UP + STAN_HEADER + STAN_DRAWS, ""),
    "posterior": (
        table('"","a0","p","lp__",".chain",".iteration",".draw"', '"{n}",{a0},{p},-7,1,{n},{n}'),
        "'lp__', '.chain', '.iteration' and '.draw'",
    ),
    "coda": (table('CHAIN,ITER,a0,deviance,"y[1,2]",p', "1,{n},{a0},9,3,{p}"), "'deviance'"),
    "R, read again": (table("X,...1,a0,p", "{n},{n},{a0},{p}"), "'X' and '...1'"),
    "ArviZ": (
        table(
            """chain,draw,"('posterior', 'a0')","('posterior', 'p')","('sample_stats', 'lp')","""
            '''"('prior', 'p')"''',
            "0,{n},{a0},{p},-7,0.5",
        ),
        "'sample_stats[…]'",
    ),
    "PyMC": (
        table("a0,a0_log__,p,tune\n0.9,0,0.9,True", "{a0},-8,{p},False"),
        "warm-up was passed over: row 2",
    ),
    "xarray": (from_xarray(), "'chain' and 'draw'"),
    "NumPy": (from_numpy(), ""),
    "remarks": (table("a0,p,who ran it", '{a0},{p},"Ana, try {n}"'), "'who ran it'"),
    "numbered with #": (table("#,a0,p", "#{n},{a0},{p}"), ""),
    "pasted from a page": (f"```csv\n{table('a0,p')}```\n", ""),
    "named draws": (table(",a0,p", "p{n},{a0},{p}"), ""),
    "describe": (
        pd.concat([FRAME, FRAME.describe()]).to_csv(),
        "'max') were passed over: rows 5-12",
    ),
    "summary on top": (table(",a0,p\nPosterior mean,0.0002,0.2", "{n},{a0},{p}"), "over: row 2"),
    "in Spanish": (NUMBERED + "Media,0.0002,0.2\nDesviación estándar,0,0.1\nq95,,\n", "rows 5-7"),
    "summary in remarks": (table("a0,p,note", "{a0},{p},") + "0.0002,0.2,median\n", "over: row 5"),
}


def read(path):
    scenario = chagas.scenario("bednets", uncertain=path)
    return scenario.uncertain.draws, scenario.doubts.get("draws", "")


@pytest.mark.parametrize("form", FORMS)
def test_a_samplers_own_output(form, saved):
    text, note = FORMS[form]
    draws, notice = read(saved(text))
    assert draws == DRAWS
    assert note in notice


def test_chains_may_follow_one_another(saved):
    chain = STAN_TOP + STAN_HEADER + STAN_WARM_UP + STAN_DRAWS + STAN_FOOT
    assert read(saved(chain * 2))[0] == {name: column * 2 for name, column in DRAWS.items()}


def test_an_optimisers_steps_are_no_sample(command, saved):
    result = command("run", CASES / "optimiser.toml")
    assert result.status == 2 and "no sample" in result.err
    lines = (CASES / "optimiser.csv").read_text("utf-8").splitlines(keepends=True)
    for kept in (lines[4:], lines[:5] + lines[-1:]):  # without its comments, or just its end
        with pytest.raises(InputError, match="no sample"):
            read(saved("".join(kept)))
    assert len(read(saved("".join([lines[4], *lines[6:], lines[5]])))[0]["p"]) == 5


def test_a_chain_that_ended_in_its_warm_up_has_no_draws(saved):
    with pytest.raises(InputError, match="only a summary or a warm-up"):
        read(saved(SAVED_WARM_UP + STAN_HEADER + STAN_WARM_UP))


def test_a_warm_up_is_known_by_its_step_size(saved):
    rng = np.random.default_rng(1)
    chain = pd.DataFrame({"stepsize__": [*rng.random(30), *[0.8] * 30], "p": rng.random(60)})
    with pytest.raises(InputError, match="holds a warm-up"):
        read(saved(chain.to_csv()))
    for rows in (chain[30:], chain[:30]):  # the second is as with jitter
        assert read(saved(rows.to_csv()))[0] == {"p": tuple(rows["p"])}


def test_a_plain_table_gets_no_notice(saved):
    assert read(saved(NUMBERED)) == (DRAWS, "")


def test_comments_above_one_column_with_decimal_commas(saved):
    assert read(saved("# by hand, in 2020\np\n0,15\n0,35\n0,05\n"))[0] == {"p": DRAWS["p"]}


def test_the_notice_reaches_the_output_until_the_draws_are_replaced(command, saved):
    path = saved(f'model = "bednets"\nuncertain = "{CASES / "sampler-draws.csv"}"\n', "s.toml")
    scenario = chagas.scenario(path)
    assert scenario.uncertain.draws == DRAWS
    result = command("run", path, "--replicates", 4, "--duration", "10d", "--workers", 1)
    assert "passed over: 'lp__', '.chain' and '.draw'" in result.out
    assert "draws" in chagas.scenario(scenario, seed=1).doubts
    assert "draws" not in chagas.scenario(scenario, uncertain={}).doubts


def test_rows_of_summary_are_not_drawn():
    draws, notice = read(CASES / "draws-with-summary.csv")
    assert draws == {"beta": (0.021, 0.022, 0.023), "Ks": (12, 14, 9)}
    assert "rows of summary ('mean' and 'sd') were passed over: rows 5-6" in notice


def test_a_mean_without_a_label_is_pointed_out(saved):
    notice = read(saved(table("a0,p") + "\n0.00022333,0.18333\n"))[1]
    assert "row 6 is drawn like the others, though it holds the mean" in notice


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("lp__,a00,p", "-7,{a0},{p}"), "'a00': did you mean 'a0'"),
        (table("a0,q"), "'q'"),
        (table("a[0],p"), r"'a\[0\]'"),
        (table("a0[1],p"), r"'a0\[1\]'"),
        (table("a0,p,p.1", "{a0},{p},0.5"), "'p.1'"),
        (table("a0_log__,p"), "'a0_log__'"),
        (table("a_0,p", "{a0} per day,{p}"), "'a_0'"),
        (table('''"('posterior', 'a00')","('posterior', 'p')"'''), "'a00'"),
        (table("a0,p,.log_weight", "{a0},{p},-{n}"), "resample them by weight"),
        (table("a0,p") + "#N/A,0.5\n", "row 5"),
        (table("a0,p") + "#DIV/0!,0.5\n", "row 5"),
        (NUMBERED + "Mittelwert,0.0002,0.2\n", r"not in row 5 \('Mittelwert'\)"),
        (NUMBERED + ",0.0002,0.2\n", "not in row 5"),
        (pd.concat([FRAME, FRAME.quantile([0.025, 0.975])]).to_csv(), "not in rows 5-6"),
        ("Ks\n12\n14\n9\n11.67\n2.5\n", "rows from 5 on hold the mean and sd"),
        (table("a0,p\nper year,-"), "Row 2 seems to hold units"),
        (FRAME.describe().to_csv(), "only a summary"),
    ],
)
def test_what_may_be_a_mistake_is_refused(text, message, saved):
    with pytest.raises(InputError, match=message):
        read(saved(text))
