"""Small household models, and master equations for them that are written out by hand."""

import numpy as np
from scipy import linalg, optimize, stats
from scipy.integrate import solve_ivp

import chagas
from chagas import Effect, bears, becomes, dies, habitat, ratio, size

TIGHT = {"method": "LSODA", "rtol": 1e-12, "atol": 1e-14}


def sis_model(house_size=4):
    """Infection at home at `local` for each pair, and from all houses at `far` times prevalence."""
    model = chagas.Model("sis", time_unit="year")
    local, far = model.parameter("local", 0.6), model.parameter("far", 0.5)
    well, ill = model.stages("person", {"S": "Healthy", "I": "Ill"}, human=True)
    chagas.add_houses(model, house_size=house_size, equal=True)
    model.infected = ill
    prevalence = ratio(ill.everywhere, (well | ill).everywhere)
    model.rule("at home", well, local * ill, becomes(ill))
    outcomes = {"caught": (prevalence, becomes(ill)), "missed": (1 - prevalence, Effect())}
    model.rule("abroad", well, far, outcomes)
    model.rule("recovery", ill, model.parameter("gamma", 1.0), becomes(well))
    model.start = {"S": chagas.size * 0.9, "I": chagas.size * 0.1}
    return model


def sis(model=None, **settings):
    usual = {"size": 1200, "duration": 8, "every": 1, "seed": 1}
    return chagas.scenario(model or sis_model(), **usual | settings)


class HandWrittenSIS:
    """The state of a house of `n` is its number of cases."""

    def __init__(self, n=4, local=0.6, far=0.5, gamma=1.0, visits=0.0):
        self.n, self.local, self.far, self.gamma, self.visits = n, local, far, gamma, visits
        self.cases = np.arange(n + 1)

    def generator(self, prevalence):
        up = (self.n - self.cases) * (self.local * self.cases + self.far * prevalence)
        rates = np.diag(up[:-1], 1) + np.diag(self.gamma * self.cases[1:], -1)
        rates[1:, 0] += self.visits  # a visit cures the whole house
        return rates - np.diag(rates.sum(axis=1))

    def start(self, prevalence=0.1):
        return stats.binom.pmf(self.cases, self.n, prevalence)

    def follow(self, first, times):
        def change(_, p):
            return p @ self.generator(p @ self.cases / self.n)

        return solve_ivp(change, (0, times[-1]), first, t_eval=times, **TIGHT).y.T

    def offspring(self, growth=0.0):
        within = growth * np.eye(self.n) - self.generator(0)[1:, 1:]
        return self.far * linalg.solve(within, self.cases[1:])[0]

    def growth_rate(self):
        slowest = linalg.eigvals(self.generator(0)[1:, 1:]).real.max()
        return optimize.brentq(lambda r: self.offspring(r) - 1, slowest + 1e-9, 50, xtol=1e-14)

    def extinct_by(self, time):
        def change(_, q):
            return self.generator(0) @ q + self.far * self.cases * q * (q[1] - 1)

        return solve_ivp(change, (0, time), 1.0 * (self.cases == 0), **TIGHT).y[1, -1]


def bug_model(room=12):
    """People recover; bugs breed, crowd, move and carry infection between the people of a house."""
    model = chagas.Model("bugs", time_unit="year")
    well, ill = model.stages("person", {"S": "", "I": ""}, human=True)
    clean, carrier = model.stages("bug", {"V": "", "W": ""}, human=False)
    chagas.add_houses(model, house_size=3, equal=True)
    model.infected, bugs = ill | carrier, clean | carrier
    model.rule("bite", well, model.parameter("a", 0.3) * ratio(carrier, well | ill), becomes(ill))
    model.rule("meal", clean, model.parameter("b", 3.0) * ratio(ill, well | ill), becomes(carrier))
    model.rule("recovery", ill, 0.3, becomes(well))
    model.rule("birth", bugs, 8, bears(clean))
    model.rule("death", bugs, 3 + 5 * bugs / (room * habitat), dies())
    model.rule("flight", bugs, model.parameter("flight", 0.5), chagas.moves())
    model.healthy = {"S": chagas.size, "V": room * habitat}
    model.start = {"S": chagas.size * 0.9, "I": chagas.size * 0.1}
    return model


def with_bugs(parameters=None, **settings):
    usual = {"size": 600, "duration": 6, "every": 0.5, "seed": 1}
    values = {"infested": 1, "moves": "anywhere"} | (parameters or {})
    return chagas.scenario(bug_model(), parameters=values, **usual | settings)


def care(slope, first=1, **settings):
    """Recovery slows as a house of 4 fills with cases."""
    model = chagas.Model("care", time_unit="year")
    well, ill, immune = model.stages("person", dict.fromkeys("SIR", ""), human=True)
    model.infected = ill
    chagas.add_houses(model, house_size=4, equal=True)
    share = ratio(ill.everywhere, (well | ill | immune).everywhere)
    model.rule("at home", well, 0.6 * ill, becomes(ill))
    outcomes = {"infected": (share, becomes(ill)), "not": (1 - share, becomes(well))}
    model.rule("outside", well, 0.5, outcomes)
    model.rule("recovery", ill, first - slope * ill, becomes(immune))
    model.healthy, model.start = {"S": size}, {"S": size - 10, "I": 10}
    return chagas.scenario(model, size=4000, duration="5y", every="1y", seed=1, **settings)
