"""Each derived ODE, against its paper's equations written out by hand."""

from types import SimpleNamespace

import numpy as np
import pytest

import chagas
from deterministic.numerics.meanfield import MeanField


def han(x, v, size):
    Sh, Eh, Ih, Mr, Sr, Er, Ir = x / size
    Nr, mu_s, bitten = Sr + Er + Ir, (v.beta - v.mu) / v.Ks, 1 - v.p
    return size * np.array(
        [
            v.alpha - v.alpha * Sh - bitten * v.a0 * Ir * Sh,
            bitten * v.a0 * Ir * Sh - (v.alpha + v.delta) * Eh,
            v.delta * Eh - v.alpha * Ih,
            (v.beta - v.mu) * Mr * (1 - Mr / v.Kp) - v.omega * Mr,
            v.omega * Mr + v.beta * Nr - (bitten * v.b0 * Ih + v.mu + mu_s * Nr) * Sr,
            bitten * v.b0 * Ih * Sr - (v.mu + v.sigma + mu_s * Nr) * Er,
            v.sigma * Er - (v.mu + mu_s * Nr) * Ir,
        ]
    )


def boukaabar(x, v, size):
    Sv, Iv, Sh, Ia, Ic, M = x
    alpha = v.r * v.omega
    lambda_v, lambda_h = v.beta_hv * (Ia + Ic) / (Sh + Ia + Ic + M), v.beta_vh * Iv / (Sv + Iv)
    return [
        v.b_v - lambda_v * Sv - v.mu_v * Sv,
        lambda_v * Sv - v.mu_v * Iv,
        v.b_h + alpha * v.p * M - lambda_h * Sh - v.mu_h * Sh,
        lambda_h * Sh + (1 - alpha) * v.p * M - (v.k + v.mu_h) * Ia,
        v.k * Ia - (v.mu_h + v.delta_h) * Ic,
        v.fertility * (Ia + Ic) - v.p * M,
    ]


def raimundo(x, v, size):
    Gi, Bwi, Bwint, Gun, Bwun, Bmi, Bmint, Bmun = x
    return [
        v.m * v.sigma * Bwint - (v.mu + v.alpha1) * Gi,
        v.phi_i * v.k * v.p * Gi - (v.mu + v.xi) * Bwi,
        v.xi * (1 - v.q) * Bwi - (v.m * v.sigma + v.mu + v.alpha2) * Bwint,
        v.sigma * Bwun - v.mu * Gun,
        v.phi_i * v.k * (1 - v.p) * Gi
        + v.phi * v.k * Gun
        + v.xi * v.q * Bwi
        - (v.mu + v.sigma) * Bwun,
        v.phi_i * (1 - v.k) * v.p * Gi - (v.mu + v.xi) * Bmi,
        v.xi * (1 - v.r) * Bmi - (v.mu + v.alpha2) * Bmint,
        v.phi_i * (1 - v.k) * (1 - v.p) * Gi
        + v.phi * (1 - v.k) * Gun
        + v.xi * v.r * Bmi
        - v.mu * Bmun,
    ]


def gonzalez_parra(x, v, size):
    bugs = v.bugs_per_person * size
    healthy, ill, (SV, IV) = x[:6], x[6:12], x[12:] / bugs
    c, rs = np.array([v.c1, v.c2, v.c3, v.c4, v.c5]), [0, v.rs2, v.rs3, v.rs4, v.rs5, 0]
    return [
        *(
            np.r_[v.Lambda, c * healthy[:5]]
            - np.r_[c, v.cs6] * healthy
            - v.beta * healthy * IV
            + rs
        ),
        *(np.r_[0, c * ill[:5]] - np.r_[c, v.ci6] * ill + v.beta * healthy * IV),
        bugs * (v.mu_v - v.k * SV * ill.sum() - v.d_v * SV),
        bugs * (v.k * SV * ill.sum() - v.d_v * IV),
    ]


def steindorf(x, v, H):
    S, A, C, V, W = x
    bites, meals = v.b * v.alpha / H * S * W, v.b * (v.beta1 * A + v.beta2 * C) / H * V
    return np.array(
        [
            v.mu * (S + A + C)
            + v.theta * C
            - v.p * v.mu * C
            - bites
            + v.q * v.gamma * A
            - v.mu * S,
            bites + v.p * v.mu * C - v.gamma * A - v.mu * A,
            (1 - v.q) * v.gamma * A - v.theta * C - v.mu * C,
            v.eta * (V + W) - meals - v.eta * V,
            meals - v.eta * W,
        ]
    )


def shaken(scenario, rng):
    """Move every parameter, so that no two are equal by chance."""
    free = {n: p for n, p in scenario.model.parameters.items() if not p.shapes_layout}
    return scenario.with_values(
        {n: (scenario.parameters[n] or 0.3) * rng.uniform(0.8, 1.0) for n in free}
    )


@pytest.mark.parametrize(
    ("name", "by_hand"),
    [
        ("bednets", han),
        ("newborn-therapy", boukaabar),
        ("congenital", raimundo),
        ("ages", gonzalez_parra),
        ("wave", steindorf),
    ],
)
def test_the_ode_is_the_papers(name, by_hand):
    rng = np.random.default_rng(1)
    for _ in range(10):
        scenario = shaken(chagas.scenario(name), rng)
        state = rng.uniform(0.01, 0.6, scenario.network.n_states) * scenario.size
        expected = by_hand(state, SimpleNamespace(**scenario.parameters), scenario.size)
        np.testing.assert_allclose(MeanField(scenario).derivative(0, state), expected, rtol=1e-9)


def test_the_patches_are_the_pde_on_a_grid():
    scenario = chagas.scenario("wave", parameters={"patches": 6})
    v, state = (
        SimpleNamespace(**scenario.parameters),
        np.random.default_rng(1).uniform(1, 300, (5, 6)),
    )
    expected = steindorf(state, v, 1000)
    expected[3:] += v.D * np.diff(np.pad(state[3:], [(0, 0), (1, 1)], "edge"), 2) / v.spacing**2
    np.testing.assert_allclose(
        MeanField(scenario, by_house=True).derivative(0, state), expected, rtol=1e-9
    )


@pytest.mark.parametrize("name", ["bednets", "newborn-therapy", "bednet-choice", "village"])
def test_the_jacobian_matches_finite_differences(name):
    scenario = chagas.scenario(
        name, parameters={"choice": "cost"} if name in ("bednet-choice", "village") else None
    )
    field, state = (
        MeanField(scenario),
        np.random.default_rng(1).uniform(1, 3, scenario.network.n_columns),
    )
    steps = 1e-5 * np.eye(len(state))
    expected = (
        np.array([field.derivative(0, state + h) - field.derivative(0, state - h) for h in steps]).T
        / 2e-5
    )
    np.testing.assert_allclose(field.jacobian(0, state), expected, rtol=1e-5, atol=1e-8)
