"""Write a network's mean field, and its derivatives, as straight lines of arithmetic on floats.

On a single state that is many times as fast as NumPy, and there is no compiler to load or wait for.
What the parameters alone fix is worked out once for each set of them. The source holds only numbers
and names of its own making.

These functions serve ordinary states. Where the arithmetic fails or a result is not finite they
return None, and `MeanField` gives such a state its meaning.
"""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from chagas import language
from chagas.language import Expr
from deterministic.numerics.terms import Terms

Function = Callable[[float, list[float]], list[float] | None]  # of a time and a state

_NAMESPACE = {
    name: getattr(math, name)
    for name in ("exp", "log", "sin", "cos", "tanh", "pow", "isfinite", "inf", "nan")
}
_MOST_TRANSITIONS = 250  # NumPy is the quicker at adding up more fluxes than these
_ONE = "1.0"
# A function's value and partial derivatives, in terms of its arguments and its value `v`.
_VALUES = {
    "minimum": "{0} if {0} < {1} or {0} != {0} else {1}",  # NaN wins, as in NumPy
    "maximum": "{0} if {0} > {1} or {0} != {0} else {1}",
    "ratio": "{0} / {1} if {1} else 0.0",
    "Pow": "pow({0}, {1})",
    "square": "{0} * {0}",
    "reciprocal": "1.0 / {0}",
    **{name: name + "({0})" for name in ("exp", "log", "sin", "cos", "tanh")},
}
_PARTIALS = {
    "ratio": ["1.0 / {1} if {1} else 0.0", "-{v} / {1} if {1} else 0.0"],
    "Pow": ["{1} * pow({0}, {1} - 1.0)", "{v} * log({0})"],
    "square": ["2.0 * {0}"],
    "reciprocal": ["-{v} * {v}"],
    "exp": ["{v}"],
    "log": ["1.0 / {0}"],
    "sin": ["cos({0})"],
    "cos": ["-sin({0})"],
    "tanh": ["1.0 - {v} * {v}"],
}
# At a corner, the derivative is that on the side of more individuals.
_CORNERS = {
    "minimum": "{2} if {0} < {1} else {3} if {1} < {0} else min({2}, {3})",
    "maximum": "{2} if {0} > {1} else {3} if {1} > {0} else max({2}, {3})",
}


class Functions(NamedTuple):
    derivative: Function
    weights: Function
    partials: Function  # the weights, and then their derivatives by the counts at `Unrolled.places`


class Unrolled:
    """The generated code of one network."""

    def __init__(self, terms: Terms) -> None:
        writer = _Writer(terms)
        weights = [writer.node(formula) for formula in terms.formulas]
        values = [each.name for each in weights]
        partials = {
            row * len(terms.counts) + count: name
            for row, each in enumerate(weights)
            for count, name in each.partials.items()
        }
        self.places = np.array(list(partials), dtype=np.intp)  # in a flattened [weight, count]
        opening = [_unpacking("y", terms.network.n_columns), *writer.varying]
        body = [
            _unpacking("c", len(terms.constants)),
            *writer.fixed,
            *_derivative(terms, opening, values),
            *_function("weights", opening, values),
            *_function("partials", [*opening, *writer.partials], [*values, *partials.values()]),
            "return derivative, weights, partials",
        ]
        namespace: dict[str, Any] = dict(_NAMESPACE)
        exec("\n    ".join(["def bind(c):", *body]), namespace)
        self._bind = namespace["bind"]

    def at(self, constants: Iterable[Any]) -> Functions:
        """Return the functions for these values of the constants."""
        try:
            return Functions(*self._bind(map(float, constants)))
        except (ArithmeticError, ValueError):
            return DECLINING


unrolled = functools.lru_cache(maxsize=64)(Unrolled)
DECLINING = Functions(*[lambda time, state: None] * 3)


class _Node(NamedTuple):
    name: str
    varies: bool
    partials: dict[int, str]  # by the place of each count that it depends on


class _Writer:
    """Gives each distinct part of the formulas a line, and differentiates it by the chain rule."""

    def __init__(self, terms: Terms) -> None:
        self.fixed, self.varying, self.partials = list[str](), list[str](), list[str]()
        self._names: dict[tuple[int, str], str] = {}
        self._nodes = {each: _Node(f"c{i}", False, {}) for i, each in enumerate(terms.constants)}
        self._nodes[language.t] = _Node("t", True, {})
        for place, count in enumerate(terms.counts):
            total = _sum([f"y{state}" for state in language.counted_states(count)])
            self._nodes[count] = _Node(self._line(self.varying, total), True, {place: _ONE})

    def node(self, formula: Expr) -> _Node:
        if formula not in self._nodes:
            self._nodes[formula] = self._new_node(formula)
        return self._nodes[formula]

    def _new_node(self, formula: Expr) -> _Node:
        if formula.is_Number or formula.is_NumberSymbol:
            return _Node(repr(float(formula)), False, {})
        function, parts = type(formula).__name__, [self.node(part) for part in formula.args]
        if function in ("Add", "Mul"):
            steady = [part for part in parts if not part.varies]
            if 1 < len(steady) < len(parts):
                parts = [self._applied(function, steady), *(each for each in parts if each.varies)]
        elif function == "Pow" and formula.exp in (2, -1):
            function, parts = "square" if formula.exp == 2 else "reciprocal", parts[:1]
        return self._applied(function, parts)

    def _applied(self, function: str, parts: Sequence[_Node]) -> _Node:
        names, varies = [part.name for part in parts], any(part.varies for part in parts)
        if function in _VALUES:
            code = _VALUES[function].format(*names)
        else:
            code = _sum(names) if function == "Add" else _product(names)
        name = self._line(self.varying if varies else self.fixed, code)
        counts = sorted({count for part in parts for count in part.partials})
        partials = {count: self._partial(function, parts, name, count) for count in counts}
        return _Node(name, varies, partials)

    def _partial(self, function: str, parts: Sequence[_Node], value: str, count: int) -> str:
        names = [part.name for part in parts]
        if function in _CORNERS:
            inner = [part.partials.get(count, "0.0") for part in parts]
            return self._line(self.partials, _CORNERS[function].format(*names, *inner))

        def outer(place: int) -> str:
            if function == "Add":
                return _ONE
            if function == "Mul":
                return self._line(self.partials, _product(names[:place] + names[place + 1 :]))
            return self._line(self.partials, _PARTIALS[function][place].format(*names, v=value))

        links = [
            _product([outer(place), part.partials[count]])
            for place, part in enumerate(parts)
            if count in part.partials
        ]
        return self._line(self.partials, _sum(links))

    def _line(self, lines: list[str], code: str) -> str:
        """Return a name for the value of some code, which is written only once."""
        if code.isidentifier() or code == _ONE:
            return code
        if (key := (id(lines), code)) not in self._names:
            self._names[key] = f"v{len(self._names)}"
            lines.append(f"{self._names[key]} = {code}")
        return self._names[key]


def _derivative(terms: Terms, opening: list[str], weights: list[str]) -> list[str]:
    if len(terms.network.transitions) > _MOST_TRANSITIONS:
        return ["derivative = lambda t, y: None"]
    flows: list[str] = []
    gains: list[list[str]] = [[] for _ in range(terms.network.n_columns)]
    losses: list[list[str]] = [[] for _ in gains]
    for place, transition in enumerate(terms.network.transitions):
        if transition.change:
            factor = f"y{transition.source}" if terms.per_capita[place] else _ONE
            flows.append(f"f{place} = {_product([weights[terms.weight_of[place]], factor])}")
        for column, number in transition.change.items():
            term = _product([repr(float(abs(number))), f"f{place}"])
            (gains if number > 0 else losses)[column].append(term)
    changes = [f"{_sum(up)} - {_sum(down)}" for up, down in zip(gains, losses, strict=True)]
    return _function("derivative", [*opening, *flows], changes)


def _function(name: str, lines: list[str], results: list[str]) -> list[str]:
    return [
        f"def {name}(t, y):",
        "    try:",
        *(f"        {line}" for line in lines),
        "    except (ArithmeticError, ValueError):",
        "        return None",
        f"    results = [{', '.join(results)}]",
        "    return results if isfinite(sum(results)) else None",
    ]


def _unpacking(name: str, length: int) -> str:
    return f"[{', '.join(f'{name}{place}' for place in range(length))}] = {name}"


def _sum(terms: Sequence[str]) -> str:
    return str(language.balanced("({} + {})".format, terms or ["0.0"]))


def _product(factors: Sequence[str]) -> str:
    return str(language.balanced("({} * {})".format, [f for f in factors if f != _ONE] or [_ONE]))
