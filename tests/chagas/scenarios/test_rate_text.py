import contextlib
import math
import operator

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from chagas import InputError
from chagas.language import expressions
from chagas.scenarios.rate_text import parse_rate

VALUES = {
    "S": 3.0,
    "E": 0.7,
    "I": 1.5,
    "N": 11.0,
    "beta": 0.3,
    "gamma": 2.0,
    "lambda": 0.9,
    "β": 4.0,
}
NAMES = {name: sympy.Symbol(f"p:{name}") for name in VALUES}


def value_of(text):
    return expressions.evaluate(
        [parse_rate(text, NAMES)], {NAMES[n]: v for n, v in VALUES.items()}
    )[0]


def combined(parts):
    """Build formulas as (text, value), with the value worked out apart from the parser."""
    binary = {
        "({} + {})": operator.add,
        "({} - {})": operator.sub,
        "{} * {}": operator.mul,
        "min({}, {})": min,
        "max({}, {})": max,
        "({} / (1 + ({})^2))": lambda a, b: a / (1 + b**2),
    }
    unary = {
        "sin({})": math.sin,
        "cos({})": math.cos,
        "(-{})": operator.neg,
        "exp(sin({}))": lambda a: math.exp(math.sin(a)),
        "sqrt(1 + ({})**2)": lambda a: math.hypot(1, a),
        "log(2 + cos({}))": lambda a: math.log(2 + math.cos(a)),
    }
    return st.one_of(
        st.builds(
            lambda f, a, b: (f.format(a[0], b[0]), binary[f](a[1], b[1])),
            st.sampled_from(list(binary)),
            parts,
            parts,
        ),
        st.builds(
            lambda f, a: (f.format(a[0]), unary[f](a[1])), st.sampled_from(list(unary)), parts
        ),
    )


LEAVES = st.sampled_from([*VALUES.items(), ("2", 2.0), ("1e-1", 0.1), (".5", 0.5), ("pi", math.pi)])


@given(st.recursive(LEAVES, combined, max_leaves=6))
def test_a_formula_has_its_value(formula):
    text, expected = formula
    assert value_of(text) == pytest.approx(expected, rel=1e-7, abs=1e-7)


@given(
    st.lists(
        st.sampled_from(
            [*"()+-*/,.^ _[]'", "**", "S", "I", "9", "0", "1e308", "exp", "min", "log", "if"]
        ),
        max_size=14,
    )
)
def test_any_text_is_a_formula_or_a_refusal(tokens):
    with contextlib.suppress(InputError):
        rate = parse_rate("".join(tokens), NAMES)
        assert expressions.to_python(rate, dict.fromkeys(NAMES.values(), "v"))


def test_precedence_is_that_of_mathematics():
    assert value_of("-S^2 + 2**3**2 / 4 / 2 - 1 - 1") == -9 + 64 - 2


def test_a_long_sum_is_not_too_deep():
    assert value_of(" + ".join(["S"] * 300)) == 900


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9**9",
        "(" * 10_000 + "S" + ")" * 10_000,
        "(" * 60 + "S" + ")" * 60,
        "-" * 3000 + "S",
        "S**" * 1000 + "S",
        '__import__("os")',
        "S.real",
        "S[0]",
        "S if I else N",
        "1/0",
        "S/0",
        "sqrt(-1)",
        "exp(1000)",
        "2 S",
        "0,5 * S",
        "",
        "(" * 40 + "S+S" + ")**16" * 40,
        "exp(S, I)",
        "min(S)",
        "S // 2",
        "open(S)",
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text):
    with pytest.raises(InputError) as refusal:
        parse_rate(text, NAMES)
    assert len(str(refusal.value)) < 300


def test_a_misspelt_name_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean 'gamma'"):
        parse_rate("gama * I", NAMES)
