"""Random flow models, and their theory worked out without the product."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import solve_ivp

from chagas.scenarios.loading import from_document


@dataclass(frozen=True)
class Drawn:
    """A flow is (from, {to: number}, rate). Names in a rate stand in braces; rates are per day."""

    start: dict
    flows: list
    rates: dict
    infected: list
    humans: list

    def scenario(self, rng=None, time_unit="day", names=None):
        """With `rng`, everything that has an order is shuffled."""
        names = names or {name: name for name in (*self.start, *self.rates)}

        def order(items):
            items = list(items)
            return [items[i] for i in rng.permutation(len(items))] if rng else items

        flows = [
            {"rate": rate.format(**names)}
            | ({"from": names[source]} if source else {})
            | {"to": {names[name]: number for name, number in order(targets.items())}}
            for source, targets, rate in order(self.flows)
        ]
        model = {"time_unit": time_unit, "flows": flows}
        for key, listed in (("compartments", self.start), ("infected", self.infected)):
            model[key] = [names[name] for name in order(listed)]
        if "W" in self.start:
            model["humans"] = [names[name] for name in order(self.humans)]
        return from_document(
            {
                "duration": "30 days",
                "model": model,
                "parameters": {names[n]: f"{v!r} per day" for n, v in order(self.rates.items())},
                "start": {names[n]: v for n, v in order(self.start.items()) if v or n == "X"},
            }
        )

    def fluxes(self, state):
        values = dict(zip(self.start, state, strict=True)) | self.rates
        return np.array(eval(self._code, values))

    def __post_init__(self):
        plain = {name: name for name in (*self.start, *self.rates)}
        text = ", ".join(rate.format(**plain) for _, _, rate in self.flows)
        changes = [
            [targets.get(name, 0) - (name == source) for source, targets, _ in self.flows]
            for name in self.start
        ]
        vars(self).update(_code=compile(f"[{text}]", "rates", "eval"), changes=np.array(changes))

    def solved(self, times):
        start = np.array(list(self.start.values()), dtype=float)
        solution = solve_ivp(
            lambda _, state: self.changes @ self.fluxes(state),
            (0, times[-1]),
            start,
            "LSODA",
            times,
            rtol=1e-10,
            atol=1e-25,
            first_step=1e-6,
        )
        assert solution.success
        return dict(zip(self.start, solution.y, strict=True))

    def settled(self):
        return {name: counts[-1] for name, counts in self.solved([1e5]).items()}

    def disease_free(self):
        """The long run of the same equations, with the cases healed and nothing to infect them."""
        healed = self.start | {"S": self.start["S"] + self.start["I"], "I": 0}
        kept = [flow for flow in self.flows if not {flow[0], *flow[1]} & set(self.infected)]
        return replace(self, start=healed, flows=kept).settled()

    def invasion(self):
        """Return R0, and the chance that the line of one individual of each infected type ends."""
        healthy = np.array(list(self.disease_free().values()))
        places = [list(self.start).index(name) for name in self.infected]
        steps = 1e-9 * np.eye(len(healthy))[places]
        changes = self.changes[places]
        rates = np.array([self.fluxes(healthy + step) / 1e-9 for step in steps]) * changes.any(0)
        is_new = [source not in self.infected and source != "X" for source, _, _ in self.flows]
        new = changes * is_new @ rates.T
        r0 = abs(np.linalg.eigvals(new @ np.linalg.inv(new - changes @ rates.T))).max()

        offspring = (changes.T + np.eye(len(places))[:, None]).clip(0)
        extinct = np.zeros(len(places))
        before = extinct + 1
        while abs(extinct - before).max() > 1e-12:
            before = extinct
            extinct = (rates * (extinct**offspring).prod(axis=2)).sum(axis=1) / rates.sum(axis=1)
        return r0, dict(zip(self.infected, extinct, strict=True))


def draw(seed, size=None):
    """People with optional latency, immunity, relapse, vaccine, bugs and a count of onsets."""
    rng = np.random.default_rng(seed)
    rates, flows = {}, []

    def maybe(chance=0.5):
        return rng.random() < chance

    def rate(low, high):
        rates[f"k{len(rates)}"] = float(np.exp(rng.uniform(np.log(low), np.log(high))))
        return f"{{k{len(rates) - 1}}}"

    def move(source, targets, low, high):
        flows.append((source, dict.fromkeys(targets, 1), f"{rate(low, high)} * {{{source}}}"))

    def lives(healthy, members, count):
        """Births and deaths, in one of the ways that keep a population up."""
        mu, way = rate(0.005, 0.05), rng.choice(["replaced", "balanced", "constant", "logistic"])
        everyone = f"({' + '.join(f'{{{name}}}' for name in members)})"
        births = {
            "balanced": f"{mu} * {everyone}",
            "constant": f"{mu} * {count * rng.uniform(0.5, 2):.1f}",
            "logistic": f"3 * {mu} * {everyone} / (1 + {everyone} / {count})",
        }
        if way != "replaced":
            flows.append((None, {healthy: 1}, births[way]))
        for name in members:
            flows.append((name, {healthy: 1} if way == "replaced" else {}, f"{mu} * {{{name}}}"))

    drawn = int(10 ** rng.uniform(2, 6))
    size = size or drawn
    humans = ["S", "I", *(name for name in "ERV" if maybe())]
    start = dict.fromkeys(humans, 0) | {"S": size - 5, "I": 5}
    infected = [name for name in "EI" if name in humans]
    people = f"({' + '.join(f'{{{name}}}' for name in humans)})" if maybe() else str(size)
    lives("S", humans, size)

    source = "{I}"
    if maybe():
        start |= {"X": 3 * size, "W": 0}
        infected, source = [*infected, "W"], "{W}"
        flows.append(("X", {"W": 1}, f"{rate(0.005, 0.1)} * {{X}} * {{I}} / {people}"))
        lives("X", ["X", "W"], 3 * size)
    onset = ["I", "C"] if maybe() else ["I"]
    start |= dict.fromkeys(onset[1:], 0)
    caught, force = ["E"] if "E" in humans else onset, f"{rate(0.05, 1)} * {source} / {people}"
    flows.append(("S", dict.fromkeys(caught, 1), f"{force} * {{S}}"))
    if "E" in humans:
        move("E", onset, 0.1, 1)
    move("I", ["R" if "R" in humans else "S"], 0.03, 0.3)
    if "R" in humans and maybe():
        move("R", ["S"], 0.01, 0.1)
    if "R" in humans and maybe(0.3):
        move("R", ["I"], 0.001, 0.02)
        infected.append("R")
    if "V" in humans:
        move("S", ["V"], 0.002, 0.02)
        move("V", ["S"], 0.01, 0.1)
    return Drawn(start, flows, rates, infected, humans)
