"""Small models, and the checks that the statistical tests share."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from chagas import notices
from chagas.scenarios.loading import from_document

ENGINES = ["counts", "agents"]
# The options under which theory can follow `village` and `chaco`.
EXPONENTIAL = {"ageing": "exponential", "pregnancy": "exponential"}
SET_EXPONENTIAL = [word for name in EXPONENTIAL for word in ("--set", f"{name}=exponential")]
ROOT = Path(__file__).parent.parent
# For a Dask cluster of a test's own. With no address, its status page would take port 8787, which
# another test's cluster may hold.
LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}

# Standard errors allowed. A correct model fails one such check about once in 16,000.
Z = 4.0


def own(flows, start, parameters=None, *, infected=(), humans=None, time_unit="day", **settings):
    """Make a scenario of a user's own model. A flow is (from, to, rate)."""
    model = {
        "time_unit": time_unit,
        "compartments": list(start),
        "infected": list(infected),
        "flows": [
            {"name": f"{source}→{to}", "rate": rate}
            | ({"from": source} if source else {})
            | ({"to": to} if to else {})
            for source, to, rate in flows
        ],
    } | ({} if humans is None else {"humans": humans})
    document = {"model": model, "parameters": parameters or {}, "start": start}
    return from_document({"duration": 10, "every": 1, "seed": 1, **document, **settings})


def sis(beta=2.0, people=100, cases=1, **settings):
    flows = [("S", "I", "beta * S * I / (S + I)"), ("I", "S", "gamma * I")]
    start = {"S": people - cases, "I": cases}
    return own(flows, start, {"beta": beta, "gamma": 1.0}, infected=["I"], **settings)


def ross(bugs=2000, people=100, cases=1, births=None, more=None, parameters=None, **settings):
    """People S and I, and bugs V and W that live for 50 days. R0 is 1 at 20 bugs a person."""
    flows = [
        *(births or [(None, "V", "0.02 * K")]),
        ("V", None, "0.02 * V"),
        ("W", None, "0.02 * W"),
        ("V", "W", "b * V * I / size"),
        ("S", "I", "a * S * W / size"),
        ("I", "S", "I / 5000"),
    ]
    return own(
        flows,
        {"S": people - cases, "I": cases, "V": round(bugs), "W": 0} | (more or {}),
        {"K": bugs, "a": 2e-4, "b": 1e-3} | (parameters or {}),
        infected=["I", "W"],
        humans=["S", "I"],
        **{"duration": "50y", "every": "10y", "leap": "5d"} | settings,
    )


def birth_death(birth, death, count=1, **settings):
    flows = [(None, "X", "b * X"), ("X", None, "d * X")]
    return own(flows, {"X": count}, {"b": birth, "d": death}, infected=["X"], **settings)


def arrivals(rate="a", **settings):
    """Immigration and death. From empty, the count is Poisson."""
    return own([(None, "X", rate), ("X", None, "d * X")], {"X": 0}, {"a": 10, "d": 0.5}, **settings)


def accounts_of(arm, running):
    """Return the `values` and `sums` of each run of one arm of a comparison, on its own."""
    from compare.programmes import AccountedArm  # which tests of imports must not load

    planned = AccountedArm(arm, running)
    return planned.credited(planned.ensemble(running, must_leap=False).run().accounts())


def assert_mean(sample, expected):
    """The mean along the first axis is `expected`, within sampling error."""
    sample = np.asarray(sample, dtype=float)
    error = sample.std(axis=0, ddof=1) / np.sqrt(len(sample))
    np.testing.assert_array_less(abs(sample.mean(axis=0) - expected), Z * error + 1e-9)


def assert_alike(first, second):
    """Two samples have the same mean and the same variance, within sampling error."""
    samples = [np.asarray(each, dtype=float) for each in (first, second)]
    for a, b in (
        samples,
        [(each - each.mean(axis=0)) ** 2 * len(each) / (len(each) - 1) for each in samples],
    ):
        error = np.sqrt(a.var(axis=0, ddof=1) / len(a) + b.var(axis=0, ddof=1) / len(b))
        np.testing.assert_array_less(abs(a.mean(axis=0) - b.mean(axis=0)), Z * error + 1e-9)


def assert_share(successes, trials, expected):
    assert stats.binomtest(int(successes), trials, expected).pvalue > 2 * stats.norm.sf(Z)


def codes(given):
    """Return the codes of the notices of a result, a Dataset, a `--json` record or a list."""
    if isinstance(given, dict):
        return [each["code"] for each in given["notices"]]
    if hasattr(given, "data_vars"):
        given = notices.from_attributes(given.attrs)
    return [each.code for each in getattr(given, "notices", given)]


def noted(given, code):
    """Return the text of the notices with a code, for the numbers and names that they carry."""
    if isinstance(given, dict):
        return " ".join(each["text"] for each in given["notices"] if each["code"] == code)
    return " ".join(each for each in getattr(given, "notices", given) if each.code == code)


def public_data(name):
    """Return a folder of public data that lies beside the checkout, or skip the test."""
    folder = ROOT.parent / "shared" / "data" / name
    if not folder.is_dir():
        pytest.skip(f"the {name} data is not here")
    return folder
