"""Find one equilibrium of the ODE from one guess, and check it."""

import functools
import sys
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from chagas import limits
from chagas.errors import TheoryError
from chagas.scenarios import Scenario
from deterministic.numerics import pulses, stepping, totals
from deterministic.numerics.blas import single_threaded
from deterministic.numerics.meanfield import Array, MeanField
from deterministic.numerics.totals import Indices
from deterministic.numerics.troughs import Equations

_ITERATIONS = 500
_NEWTON_ITERATIONS = 40
_WAYS_BETWEEN = [*np.linspace(0.02, 0.9, 23), *(1 - np.geomspace(0.07, 1e-5, 20))]
_CORRECTIONS = 3
_SAME_JACOBIAN = 1e-9  # the share by which each count may move before it is taken anew


@dataclass(frozen=True)
class Equilibrium:
    """`counts` is by compartment, and leaves out any that only collects and so never settles.

    One that is not `isolated` lies in a continuum of equilibria, at the place where the ODE stops.
    It is `stable` whatever the `absent` states would do, since nothing can fill those.
    """

    state: Array
    counts: dict[str, float]
    isolated: bool
    scenario: Scenario
    absent: tuple[int, ...] = ()

    @functools.cached_property
    def stable(self) -> bool:
        active = np.setdiff1d(np.flatnonzero(self.scenario.network.active), self.absent)
        return is_stable(MeanField(self.scenario), self.state, active)


@single_threaded
def settle(field: MeanField, guess: Array, free: Indices, *, near: bool = False) -> Array | None:
    """Take implicit Euler steps that grow until they are Newton's (pseudo-transient continuation).

    Unlike Newton's method alone, this follows the flow, and so finds the root that it leads to.
    From a guess that is known to be `near`, the steps are long from the first.
    """
    state, scale, floor = guess.copy(), max(guess.max(), 1.0), _floor(field, guess)
    step, polished, local = np.inf if near else 0.0, 0, None
    for _ in range(_ITERATIONS):
        flux = field.flux(0, state)
        change = field.net_change(flux)
        polished += _is_at_rest(field, flux, free, 1e-12, floor)
        if polished == 3:
            return np.where(state > 1e-15 * scale, state, 0.0)
        if local is None or not local.holds_at(state):
            local = _Linearisation.at(field, state, flux, change, free)
        if local is None:
            return None
        first, longest = local.step_limits
        step, least = min(4 * step or first, longest), 0.01 * state - 1e-9 * scale
        for _ in range(30):
            trial = state + local.implicit_step(change, step)
            if (trial >= least).all():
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
        flux = field.flux(0, state)
        change = field.net_change(flux)
        if not state[infected].any() or not (
            local := _Linearisation.at(field, state, flux, change, free)
        ):
            return None
        step = local.newton_step(change)
        if _is_at_rest(field, flux, free, 1e-12, floor):
            return np.where(state + step > 1e-13 * state.max(), state + step, 0.0)
        step /= (1 + step[infected].sum() / state[infected].sum()) or 1
        falling = (step < 0) & (state > 1e-13 * state.max())
        share = (0.9 * state[falling] / -step[falling]).min(initial=1)
        state = np.maximum(state + share * step, 0)
    return None


@single_threaded
def near_roots_between(field: MeanField, start: Array, end: Array, free: Indices) -> list[Array]:
    """Return states close to the roots that lie between two, in their number infected.

    It follows the curve on which the flow runs along the line between the two, while that number
    goes from one's to the other's. Where the flow turns round on it, there is a root.
    """
    infected, line = free[field.network.infected[free]], end - start
    state, speeds, found = start, list[float](), list[Array]()
    for way in _WAYS_BETWEEN:
        wanted = (start + way * line)[infected].sum()
        for _ in range(_CORRECTIONS):
            flux = field.flux(0, state)
            change = field.net_change(flux)
            local = _Linearisation.at(field, state, flux, change, free)
            if local is None or not (along := local.newton_step(line))[infected].sum():
                return found
            nearer = state + local.newton_step(change)
            speed = (nearer[infected].sum() - wanted) / along[infected].sum()
            state = np.maximum(nearer - speed * along, 0.1 * state)
        if speeds and speed * speeds[-1] <= 0:
            found.append(state)
        speeds.append(speed)
    return found


@single_threaded
def checked(
    scenario: Scenario, state: Array, start: Array, free: Indices, field: MeanField | None = None
) -> Equilibrium | None:
    """Make an equilibrium of a root in which the states `free` have come from `start`.

    Where the path decides where the ODE stops, the ODE itself is followed. The result is None if
    infection arrives from outside, or the seasons stir the state.
    """
    network, field = scenario.network, field or MeanField(scenario)
    drifts = _drifting(scenario, field, state, _floor(field, start))
    collects = np.zeros(network.n_states, dtype=bool)
    collects[free] = ~network.active[free]
    if (drifts & ~collects).any():
        return None
    settled = free[~drifts[free]]
    kept = totals.kept_near(field, state, settled)
    if neutral := len(kept):
        kept = totals.kept_throughout(field, [start, state], settled)
    on_the_way = kept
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
    members = network.readout[: len(scenario.model.compartments), : network.n_states]
    sums, unsettled = members @ state[: network.n_states], members @ drifts
    counts = {
        name: count
        for name, count, drifting in zip(
            scenario.model.compartments, sums.tolist(), unsettled, strict=True
        )
        if not drifting
    }
    return Equilibrium(state, counts, isolated, scenario)


@single_threaded
def is_stable(field: MeanField, state: Array, among: Indices) -> bool:
    """Say whether no small disturbance of the states `among` grows."""
    changes, gradient = field.network.dense_stoichiometry[among], field.flux_gradient(0, state)
    jacobian = field.net_change(gradient)[among][:, among]
    if not np.isfinite(jacobian).all():
        return False
    fluxes = np.column_stack([gradient[:, among], field.flux(0, state)])
    _, directions = totals.totals_and_directions(changes, fluxes)
    rates = np.linalg.eigvals(directions.T @ jacobian @ directions)
    return bool((rates.real <= 1e-13 * abs(rates).max(initial=0)).all())


@dataclass(frozen=True)
class _Linearisation:
    """The ODE near a state, in just the directions in which it can move.

    Along a constant total, a long step would magnify rounding into a change of population.
    """

    state: Array
    moving: Indices
    directions: Array  # [moving state, direction]
    jacobian: Array

    @classmethod
    def at(
        cls, field: MeanField, state: Array, flux: Array, change: Array, free: Indices
    ) -> "_Linearisation | None":
        if state.max() > limits.INDIVIDUALS * 100:
            return None
        gradient = field.flux_gradient(0, state)
        jacobian = field.net_change(gradient)
        moving = free if state[free].all() else _stirring(state, change, jacobian, free)
        jacobian = jacobian[moving][:, moving]
        if not (np.isfinite(jacobian).all() and np.isfinite(change[moving]).all()):
            return None
        changes = field.network.dense_stoichiometry[moving]
        fluxes = np.concatenate([gradient[:, moving], flux[:, None]], axis=1)
        _, basis = totals.totals_and_directions(changes, fluxes)
        return cls(state, moving, basis, basis.T @ jacobian @ basis)

    def holds_at(self, state: Array) -> bool:
        return bool((abs(state - self.state) <= _SAME_JACOBIAN * self.state).all())

    @functools.cached_property
    def step_limits(self) -> tuple[float, float]:
        """The length of a first step, and the longest that cannot reverse a growing disturbance."""
        rates = np.linalg.eigvals(self.jacobian).tolist()
        fastest = max(map(abs, rates), default=0) or 1.0
        growth = max((rate.real for rate in rates if abs(rate.imag) <= 1e-9 * fastest), default=0)
        return 1 / fastest, 0.5 / growth if growth > 1e-12 * fastest else 1e12 / fastest

    def implicit_step(self, change: Array, length: float) -> Array:
        """It is NaN if no step of this length exists."""
        system = -self.jacobian
        system.flat[:: len(system) + 1] += 1 / length
        try:
            step = np.linalg.solve(system, change[self.moving] @ self.directions)
        except np.linalg.LinAlgError:
            step = np.full(len(system), np.nan)
        return self._step(np.asarray(step, dtype=float))

    def newton_step(self, change: Array) -> Array:
        step = np.linalg.lstsq(-self.jacobian, change[self.moving] @ self.directions)[0]
        return self._step(np.asarray(step, dtype=float))

    def _step(self, in_directions: Array) -> Array:
        step = np.zeros(len(self.state))
        step[self.moving] = self.directions @ in_directions
        return step


def _stirring(state: Array, change: Array, jacobian: Array, free: Indices) -> Indices:
    """A population at zero that nothing feeds stays there, however fast it would grow."""
    stirring, feeds = (state[free] != 0) | (change[free] != 0), jacobian[free][:, free] != 0
    while (fed := ~stirring & (feeds @ stirring)).any():
        stirring |= fed
    return np.compress(stirring, free)


def _floor(field: MeanField, state: Array) -> float:
    """A rate of change that is only rounding, beside the flows at a state."""
    return 1e-16 * min(
        float(np.fmax.reduce(abs(field.flux(0, state)), initial=0)), sys.float_info.max
    )


def _is_moving(field: MeanField, flux: Array, tolerance: float, floor: float) -> NDArray[np.bool_]:
    changes = field.network.dense_stoichiometry
    moving: NDArray[np.bool_] = ~(
        abs(changes @ flux) <= tolerance * (abs(changes) @ abs(flux)) + floor
    )
    return moving


def _is_at_rest(
    field: MeanField, flux: Array, free: Indices, tolerance: float, floor: float
) -> bool:
    return not _is_moving(field, flux, tolerance, floor)[free].any()


def _drifting(
    scenario: Scenario, field: MeanField, state: Array, floor: float
) -> NDArray[np.bool_]:
    times = pulses.telling_times(scenario, state)
    moving = [_is_moving(field, field.flux(time, state), 1e-9, 100 * floor) for time in times]
    drifts: NDArray[np.bool_] = np.any(moving, axis=0)[: scenario.network.n_states]
    return drifts


def _end_of_the_ode(field: MeanField, state: Array, free: Indices) -> Array | None:
    """Solve the ODE over ever longer stretches, until it is nearly at rest."""
    active, floor = free[field.network.active[free]], _floor(field, state)
    moves = np.isin(np.arange(len(state)), free)
    equations = Equations(
        lambda _, x: field.derivative(0, x) * moves,
        lambda _, x: field.jacobian(0, x) * moves[:, None],
    )
    span = 10 / (np.nan_to_num(abs(equations.jacobian(0, state))).max(initial=0) or 1.0)
    for _ in range(12):
        if _is_at_rest(field, field.flux(0, state), active, 1e-8, floor):
            return settle(field, state, active)
        solution = stepping.follow(equations, state, 0, span, atol=1e-12, most_steps=20_000)
        if solution.steps[-1] < span:
            break
        state, span = solution.at(span), 8 * span
    return None
