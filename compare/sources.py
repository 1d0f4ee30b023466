"""Who infected the people: the share of their infections that is traced to each source."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from chagas import Scenario, wording
from chagas.estimates import LEVEL, estimates, with_interval
from chagas.results import Page
from chagas.scenarios import BY_SOURCE, spare_name
from compare import statistics
from deterministic.numerics import Array

if TYPE_CHECKING:
    import xarray as xr

_UNTRACED = "unknown"


def shares(scenario: Scenario, runs: xr.Dataset) -> pd.DataFrame | None:
    """There are none on counts, or if no infection was traced."""
    counts = runs.get(spare_name(BY_SOURCE, scenario.model.variables))
    if counts is None or "time" in counts.dims:
        return None
    sources, by_run = counts[counts.dims[1]].to_numpy(), counts.to_numpy()
    if not by_run[:, sources != _UNTRACED].any():
        return None
    columns = dict(zip(with_interval("share"), clustered_shares(by_run), strict=True))
    return pd.DataFrame({"source": sources, "infections": by_run.mean(axis=0), **columns})


def clustered_shares(counts: Array) -> tuple[Array, Array, Array]:
    """Return each column's share of all counts, and its interval. Each row is one run.

    It is Clopper and Pearson's, for as many independent infections as would give the variance
    between runs. A rare source may show too little of that, so none has more than all together.
    """
    runs, totals = len(counts), counts.sum(axis=1, keepdims=True)
    share = counts.sum(axis=0) / totals.sum()
    if (informative := np.count_nonzero(totals)) < 2:
        return share, share * np.nan, share * np.nan
    variance = (counts - share * totals).var(axis=0, ddof=1) * runs / totals.sum() ** 2
    of_one = share * (1 - share)
    with np.errstate(all="ignore"):
        together = of_one.sum() / variance.sum() if of_one.any() else informative
        worth = np.fmin(of_one / variance, min(together, totals.sum()))
    worth *= (special.ndtri((1 + LEVEL) / 2) / statistics.width(int(informative))) ** 2
    hits, misses, tail = worth * share, worth * (1 - share), (1 - LEVEL) / 2
    low = np.where(hits > 0, special.betaincinv(hits, misses + 1, tail), 0.0)
    high = np.where(misses > 0, special.betaincinv(hits + 1, misses, 1 - tail), 1.0)
    return share, low, high


def add_to(page: Page, scenario: Scenario, table: pd.DataFrame) -> None:
    has_houses, kinds = len(scenario.houses) > 1, {s.kind for s in scenario.model.hosts.states}
    place = "patch" if scenario.is_line else "house"
    words = {
        "housemates": f"People of the same {place}" if has_houses else "Other people",
        "other houses": f"People of another {place}" * has_houses,
        "animal hosts": "Dogs" if kinds == {"dog"} else "Animal hosts" * bool(kinds),
        "mothers": "Mothers, at birth",
        _UNTRACED: "Not traced",
    }
    rows = zip(table["source"], table["infections"], estimates(table, "share"), strict=True)
    page.heading("Who infected whom")
    page.table(
        ["Source", "Infections in a run", "Share (95% interval)"],
        [(words[name], mean, wording.share(*share)) for name, mean, share in rows if words[name]],
    )
    page.text(
        "These are all the infections of people during the runs. A bite is traced through the bug "
        "to whoever infected it, unless the bug was infected from the start. "
        "The intervals allow for infections in one run being alike."
    )
