"""Find one equilibrium of the ODE from one guess, and check it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from chagas import limits
from chagas.errors import TheoryError
from chagas.scenarios import Scenario
from deterministic.numerics import pulses, stepping, totals
from deterministic.numerics.blas import single_threaded
from deterministic.numerics.meanfield import Array, MeanField
from deterministic.numerics.totals import Indices

_ITERATIONS = 500
_NEWTON_ITERATIONS = 40


@dataclass(frozen=True)
class Equilibrium:
    """`counts` is by compartment, and leaves out any that only collects and so never settles.

    One that is not `isolated` lies in a continuum of equilibria, at the place where the ODE stops.
    """

    state: Array
    counts: dict[str, float]
    stable: bool
    isolated: bool


@single_threaded
def settle(field: MeanField, guess: Array, free: Indices) -> Array | None:
    """Take implicit Euler steps that grow until they are Newton's (pseudo-transient continuation).

    Unlike Newton's method alone, this follows the flow, and so finds the root that it leads to.
    """
    state, scale, floor = guess.copy(), max(guess.max(), 1.0), _floor(field, guess)
    step, polished = 0.0, 0
    for _ in range(_ITERATIONS):
        polished += _is_at_rest(field, state, free, 1e-12, floor)
        if polished == 3:
            return np.where(state > 1e-15 * scale, state, 0.0)
        if (local := _Linearisation.at(field, state, free)) is None:
            return None
        rates = np.linalg.eigvals(local.jacobian)
        fastest = abs(rates).max(initial=0) or 1.0
        growth = rates.real[abs(rates.imag) <= 1e-9 * fastest].max(initial=0)
        longest = 0.5 / growth if growth > 1e-12 * fastest else 1e12 / fastest
        step = min(4 * step or 1 / fastest, longest)
        for _ in range(30):
            trial = state + local.implicit_step(step)
            if (trial >= 0.01 * state - 1e-9 * scale).all():
                break
            step /= 4
        state = np.maximum(trial, 0)
    return None


@single_threaded
def newton(field: MeanField, guess: Array, free: Indices) -> Array | None:
    """Find a nearby root with infection, stable or not.

    The equations are divided by the number infected, which removes the disease-free root.
    """
    state, floor = guess.copy(), _floor(field, guess)
    infected = free[field.network.infected[free]]
    for _ in range(_NEWTON_ITERATIONS):
        if (local := _Linearisation.at(field, state, free)) is None or not state[infected].any():
            return None
        step = local.newton_step()
        if _is_at_rest(field, state, free, 1e-12, floor):
            return np.where(state + step > 1e-13 * state.max(), state + step, 0.0)
        step /= (1 + step[infected].sum() / state[infected].sum()) or 1
        falling = (step < 0) & (state > 1e-13 * state.max())
        share = (0.9 * state[falling] / -step[falling]).min(initial=1)
        state = np.maximum(state + share * step, 0)
    return None


@single_threaded
def checked(scenario: Scenario, state: Array, start: Array, free: Indices) -> Equilibrium | None:
    """Make an equilibrium of a root in which the states `free` have come from `start`.

    Where the path decides where the ODE stops, the ODE itself is followed. The result is None if
    infection arrives from outside, or the seasons stir the state.
    """
    network, field = scenario.network, MeanField(scenario)
    drifts = _drifting(scenario, field, state, _floor(field, start))
    collects = np.isin(np.arange(network.n_states), free) & ~network.active
    if (drifts & ~collects).any():
        return None
    settled = free[~drifts[free]]
    kept = totals.kept_throughout(field, [start, state], settled)
    on_the_way, neutral = kept, len(totals.kept_near(field, state, settled))
    if neutral > len(kept):  # a rate may keep a total only up to some cap
        on_the_way = totals.kept_between(field, start, state, settled)
    isolated = neutral <= len(on_the_way)
    if not isolated or not totals.are_equal(on_the_way, start[settled], state[settled]):
        if (end := _end_of_the_ode(field, start, free)) is None:
            return None
        state = np.where(np.isin(np.arange(len(state)), settled), end, start)
    if not totals.are_equal(kept, start[settled], state[settled]):
        raise TheoryError(
            "Theory contradicts itself: an equilibrium was found that changes a total which the "
            f"ODE keeps. It holds {state[settled].sum():.7g} individuals, and the start "
            f"{start[settled].sum():.7g}. Rely on the ODE and the runs."
        )
    counts = {
        name: float(state[list(who.indices)].sum())
        for name, who in scenario.model.compartments.items()
        if not drifts[list(who.indices)].any()
    }
    stable = is_stable(field, state, np.flatnonzero(network.active))
    return Equilibrium(state, counts, stable, isolated)


def is_stable(field: MeanField, state: Array, among: Indices) -> bool:
    """Say whether no small disturbance of the states `among` grows."""
    jacobian = field.jacobian(0, state)[np.ix_(among, among)]
    if not np.isfinite(jacobian).all():
        return False
    directions = _directions(totals.kept_near(field, state, among))
    rates = np.linalg.eigvals(directions.T @ jacobian @ directions)
    return bool((rates.real <= 1e-13 * abs(rates).max(initial=0)).all())


@dataclass(frozen=True)
class _Linearisation:
    """The ODE near a state, in just the directions in which it can move.

    Along a constant total, a long step would magnify rounding into a change of population.
    """

    directions: Array  # [column, direction]
    change: Array
    jacobian: Array

    @classmethod
    def at(cls, field: MeanField, state: Array, free: Indices) -> "_Linearisation | None":
        if state.max() > limits.INDIVIDUALS * 100:
            return None
        changes, flux = field.network.stoichiometry, field.flux(0, state)
        gradient = field.flux_gradient(0, state)
        change, jacobian = changes @ flux, changes @ gradient
        # A population at zero that nothing feeds stays there, however fast it would grow.
        stirring = (state[free] != 0) | (change[free] != 0)
        while (fed := ~stirring & jacobian[np.ix_(free, free[stirring])].any(axis=1)).any():
            stirring |= fed
        moving = free[stirring]
        change, jacobian = change[moving], jacobian[np.ix_(moving, moving)]
        if not (np.isfinite(jacobian).all() and np.isfinite(change).all()):
            return None
        fluxes = np.column_stack([gradient[:, moving], flux])
        basis = _directions(totals.unchanged_by(field.network.dense_stoichiometry[moving], fluxes))
        return cls(
            np.eye(len(state))[:, moving] @ basis, basis.T @ change, basis.T @ jacobian @ basis
        )

    def implicit_step(self, length: float) -> Array:
        system = np.eye(len(self.change)) / length - self.jacobian
        try:
            step: Array = self.directions @ np.linalg.solve(system, self.change)
        except np.linalg.LinAlgError:  # no step of this length exists, so a shorter one is tried
            step = np.full(len(self.directions), np.nan)
        return step

    def newton_step(self) -> Array:
        step: Array = self.directions @ np.linalg.lstsq(-self.jacobian, self.change)[0]
        return step


def _directions(kept: Array) -> Array:
    """Return, as orthonormal columns, the directions that leave some totals alone."""
    directions: Array = linalg.null_space(kept) if len(kept) else np.eye(kept.shape[1])
    return directions


def _floor(field: MeanField, state: Array) -> float:
    """A rate of change that is only rounding, beside the flows at a state."""
    return 1e-16 * float(np.nan_to_num(abs(field.flux(0, state))).max(initial=0))


def _is_moving(
    field: MeanField, time: float, state: Array, tolerance: float, floor: float
) -> NDArray[np.bool_]:
    changes, flux = field.network.dense_stoichiometry, field.flux(time, state)
    moving: NDArray[np.bool_] = ~(
        abs(changes @ flux) <= tolerance * (abs(changes) @ abs(flux)) + floor
    )
    return moving


def _is_at_rest(
    field: MeanField, state: Array, free: Indices, tolerance: float, floor: float
) -> bool:
    return not _is_moving(field, 0, state, tolerance, floor)[free].any()


def _drifting(
    scenario: Scenario, field: MeanField, state: Array, floor: float
) -> NDArray[np.bool_]:
    times = pulses.telling_times(scenario, state)
    moving = [_is_moving(field, time, state, 1e-9, 100 * floor) for time in times]
    drifts: NDArray[np.bool_] = np.any(moving, axis=0)[: scenario.network.n_states]
    return drifts


def _end_of_the_ode(field: MeanField, state: Array, free: Indices) -> Array | None:
    """Solve the ODE over ever longer stretches, until it is nearly at rest."""
    active, floor = free[field.network.active[free]], _floor(field, state)
    moves = np.isin(np.arange(len(state)), free)
    equations = stepping.Equations(
        lambda _, x: field.derivative(0, x) * moves,
        lambda _, x: field.jacobian(0, x) * moves[:, None],
    )
    span = 10 / (np.nan_to_num(abs(equations.jacobian(0, state))).max(initial=0) or 1.0)
    for _ in range(12):
        if _is_at_rest(field, state, active, 1e-8, floor):
            return settle(field, state, active)
        solution = stepping.follow(equations, state, 0, span, atol=1e-12, most_steps=20_000)
        if solution.steps[-1] < span:
            break
        state, span = solution.at(span), 8 * span
    return None
