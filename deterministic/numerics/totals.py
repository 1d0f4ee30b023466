"""The totals that an ODE keeps constant, whether by its transitions or only by their rates.

A total is a row of weights over states. Births at `mu * N` keep N though no single transition
does, so totals are found from values of the rates, and not from the stoichiometry.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from deterministic.numerics.meanfield import Array, MeanField

Indices = NDArray[np.intp]

_CANCELLED = 1e-12  # a net change this small, beside the flows that make it up, is rounding
_DECADES = 3  # by which the sampled states differ from those given


def kept_near(field: MeanField, state: Array, among: Indices) -> Array:
    """Return orthonormal totals of the states `among`, which do not change close to `state`."""
    fluxes = np.column_stack([field.flux_gradient(0, state)[:, among], field.flux(0, state)])
    return unchanged_by(field.network.dense_stoichiometry[among], fluxes)


def kept_throughout(field: MeanField, states: list[Array], among: Indices) -> Array:
    """Return orthonormal totals that change neither at the given states nor far around them."""
    given = np.array(states).T
    typical = np.maximum(given[among].max(axis=1), max(1e-3 * given.max(), 1.0))
    factors = _factors(len(among))
    samples = np.repeat(given[:, :1], factors.shape[1], axis=1)
    samples[among] = typical[:, None] * factors
    with np.errstate(all="ignore"):
        fluxes = field.flux(0, np.hstack([given, samples]))
    return unchanged_by(field.network.dense_stoichiometry[among], fluxes)


@functools.lru_cache(maxsize=16)
def _factors(states: int) -> Array:
    """Return factors for each state (rows), which stray ever further from 1."""
    decades = np.random.default_rng(0).uniform(-_DECADES, _DECADES, (states, 3 * states + 30))
    factors: Array = 10 ** (decades * np.linspace(0.1, 1, decades.shape[1]))
    return factors


def kept_between(field: MeanField, first: Array, last: Array, among: Indices) -> Array:
    """Return orthonormal totals that do not change near the line from one state to another."""
    rng, number = np.random.default_rng(0), 3 * len(among) + 30
    samples = first[:, None] + np.outer(last - first, rng.random(number))
    samples[among] += 1e-3 * samples[among].mean() * rng.random((len(among), number))
    return unchanged_by(field.network.dense_stoichiometry[among], field.flux(0, samples))


def unchanged_by(changes: Array, fluxes: Array) -> Array:
    """Return the totals that no column of `fluxes` alters, given each transition's `changes`."""
    return totals_and_directions(changes, fluxes)[0]


def totals_and_directions(changes: Array, fluxes: Array) -> tuple[Array, Array]:
    """Return those totals (rows), and the directions (columns) that leave them alone."""
    if not (finite := np.isfinite(fluxes)).all():
        fluxes = fluxes[:, finite.all(axis=0)]
    net, gross = changes @ fluxes, abs(changes) @ abs(fluxes)
    if not np.count_nonzero(gross):
        return np.eye(len(changes)), np.empty((len(changes), 0))
    # Scale the flows to about 1, so that a slow one is not taken for the rounding of a fast one.
    by_sample = gross.max(axis=0, initial=1e-300)
    by_state = (gross / by_sample).max(axis=1, keepdims=True, initial=1e-4)
    weights, sizes, _ = np.linalg.svd(net / by_sample / by_state, len(net) > net.shape[1])
    kept = weights[:, np.count_nonzero(sizes > _CANCELLED) :] / by_state
    basis = np.linalg.qr(kept, "complete")[0] if kept.size else np.eye(len(kept))
    return basis[:, : kept.shape[1]].T, basis[:, kept.shape[1] :]


def are_equal(totals: Array, first: Array, second: Array) -> bool:
    """Say whether two states, given over the same states as the totals, agree in all of them."""
    if not len(totals):
        return True
    projection = totals.T @ totals  # the same for any choice of rows
    scale = abs(projection) @ (abs(first) + abs(second))
    allowed = 1e-7 * scale + 1e-11 * abs(first).sum()
    return bool((abs(projection @ (first - second)) <= allowed).all())


def scaled_to(totals: Array, wanted: Array, state: Array) -> Array | None:
    """Scale a state's counts as little as will give it the totals of `wanted`, if any will."""
    for _ in range(100):
        gap = totals @ (wanted - state)
        if (abs(gap) <= 1e-13 * abs(wanted).sum()).all():
            return state
        logs = totals.T @ np.linalg.lstsq((totals * state) @ totals.T, gap)[0]
        state = state * np.exp(logs / max(abs(logs[state > 0]).max(initial=0), 1) * (state > 0))
    return None
