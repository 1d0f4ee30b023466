"""Read a rate written as text. The syntax tree is walked; nothing in it is ever evaluated."""

import ast
import itertools
import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import sympy

from chagas import limits
from chagas.errors import InputError, check_known, prefixed, quoted
from chagas.language import Expr, balanced, maximum, minimum

# Each function has a form for plain numbers and one for symbols.
_Operation = tuple[Callable[..., Any], Callable[..., Expr]]
_ONE_ARGUMENT: dict[str, _Operation] = {
    name: (getattr(math, name), getattr(sympy, name))
    for name in ("exp", "log", "sqrt", "sin", "cos")
}
_SEVERAL_ARGUMENTS: dict[str, _Operation] = {
    "min": (min, lambda *arguments: balanced(minimum, arguments)),
    "max": (max, lambda *arguments: balanced(maximum, arguments)),
}
_OPERATORS: dict[type, _Operation] = {
    ast.Add: (operator.add, operator.add),
    ast.Sub: (operator.sub, operator.sub),
    ast.Mult: (operator.mul, operator.mul),
    ast.Div: (operator.truediv, operator.truediv),
    ast.Pow: (math.pow, lambda base, exponent: base ** _whole_if_small(exponent)),
}
_WORD = re.compile(r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|[^\W\d]\w*")
_ALLOWED = "Use names, numbers, + - * / ** and exp, log, sqrt, sin, cos, min, max."
_TOO_DEEP = f"it is nested more than {limits.RATE_DEPTH} deep. Write it more simply."
_NOT_FINITE = "a part of it is too large or is not a real number. Check its powers and divisions."


def parse_rate(text: str, names: Mapping[str, Expr], what: str = "the rate") -> Expr:
    """Turn the text of a rate into a SymPy expression in the symbols that `names` gives."""
    with prefixed(f"{what} {quoted(text)} is refused:"):
        return _Parser({"pi": sympy.Float(math.pi), **names}).parse(text)


def names_in(text: str) -> set[str]:
    """Return the names in the text of a rate, without judging it."""
    return {word[0] for word in _WORD.finditer(text) if not word["number"]}


class _Parser:
    def __init__(self, names: Mapping[str, Expr]) -> None:
        self.names = names
        self.words: list[re.Match[str]] = []

    def parse(self, text: str) -> Expr:
        if len(text) > limits.RATE_LENGTH:
            raise InputError(f"it is over {limits.RATE_LENGTH:,} characters. Split the flow.")
        depths = itertools.accumulate((each == "(") - (each == ")") for each in text)
        if max(depths, default=0) > limits.RATE_DEPTH:
            raise InputError(_TOO_DEEP)
        # Python sees only placeholders and operators, so `lambda` is a name like any other.
        skeleton = _WORD.sub(self._placeholder, text.replace("^", "**").replace("−", "-"))
        if stray := re.search(r"[^\s_0-9+\-*/(),]", skeleton):
            raise InputError(f"{quoted(stray[0])} is not allowed. {_ALLOWED}")
        try:
            tree = ast.parse(" ".join(skeleton.split()), mode="eval")
        except SyntaxError:
            raise InputError("it is not a formula. Check brackets, and write 2 * x.") from None
        except (RecursionError, MemoryError):
            raise InputError(_TOO_DEEP) from None
        return self._walk(tree.body, 0)

    def _placeholder(self, word: re.Match[str]) -> str:
        self.words.append(word)
        return f" _{len(self.words) - 1} "

    def _walk(self, node: ast.expr, depth: int) -> Expr:
        if depth > limits.RATE_DEPTH:
            raise InputError(_TOO_DEEP)
        match node:
            case ast.Name(id=placeholder):
                return self._value(self.words[int(placeholder[1:])])
            case ast.UnaryOp(op=sign, operand=operand):
                value = self._walk(operand, depth + 1)
                return -value if isinstance(sign, ast.USub) else value
            case ast.BinOp(op=sign) if type(sign) in _OPERATORS:
                return self._chain(node, depth)
            case ast.Call(func=ast.Name(id=placeholder), args=arguments, keywords=[]):
                values = [self._walk(argument, depth + 1) for argument in arguments]
                return _call(self.words[int(placeholder[1:])][0], values)
        raise InputError(f"it is not plain arithmetic. {_ALLOWED} Decimals take a point.")

    def _chain(self, node: ast.expr, depth: int) -> Expr:
        """Read a + b + c + … in a loop: a long sum is not a deep one."""
        steps = []
        while isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            steps.append((_OPERATORS[type(node.op)], node.right))
            node = node.left
        value = self._walk(node, depth + 1)
        for operation, right in reversed(steps):
            value = _apply(operation, value, self._walk(right, depth + 1))
        return value

    def _value(self, word: re.Match[str]) -> Expr:
        if word["number"]:
            return _finite(sympy.Float(float(word[0])))
        check_known("name", [word[0]], self.names)
        return self.names[word[0]]


def _call(name: str, arguments: list[Expr]) -> Expr:
    functions = _ONE_ARGUMENT | _SEVERAL_ARGUMENTS
    check_known("function", [name], functions)
    if name in _ONE_ARGUMENT and len(arguments) != 1:
        raise InputError(f"{name} takes one argument.")
    if name in _SEVERAL_ARGUMENTS and not 2 <= len(arguments) <= limits.RATE_DEPTH:
        raise InputError(f"{name} takes from 2 to {limits.RATE_DEPTH} arguments.")
    return _apply(functions[name], *arguments)


def _apply(operation: _Operation, *arguments: Expr) -> Expr:
    on_numbers, on_symbols = operation
    try:
        # Doubles overflow at once where SymPy would try to write out 9**9**9**9.
        if all(argument.is_Number for argument in arguments):
            return _finite(sympy.Float(on_numbers(*map(float, arguments))))
        return _finite(on_symbols(*arguments))
    except (ArithmeticError, ValueError):
        raise InputError(_NOT_FINITE) from None


def _finite(expression: Expr) -> Expr:
    if expression.has(sympy.I, sympy.zoo, sympy.nan):
        raise InputError(_NOT_FINITE)
    for number in expression.atoms(sympy.Number):
        if abs(number) > 1e300 or (number.is_Rational and number.q > 1e300):
            raise InputError(_NOT_FINITE)
    return expression


def _whole_if_small(exponent: Expr) -> Expr:
    if exponent.is_Number and float(exponent).is_integer() and abs(exponent) <= 16:
        return sympy.Integer(int(exponent))
    return sympy.Float(exponent) if exponent.is_Number else exponent
