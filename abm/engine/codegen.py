"""Write a model's rates and chances as two small functions, and compile them once.

The source holds only numbers, indices and arithmetic. Parameters arrive as an array of
constants, so a sweep compiles once, and Numba keeps the result on disk.
"""

import contextlib
import functools
import hashlib
import sys
import threading
import types
from collections.abc import Iterator

import sympy

from abm.engine import kernel
from abm.engine.channels import Channel, Channels
from chagas import language
from chagas.files import write_text
from chagas.language import Expr, bounds_source, to_python

_HEADER = """# Generated from a model's rules.
from math import nan

from abm.engine.kernel.compiling import FUNCTIONS, generated

globals().update(FUNCTIONS)
"""
_ROUNDING = 1e-12  # a rate or chance this far below zero is zero, rounded
_compiling = threading.Lock()


class Program:
    """The generated `source`, and the parameter expressions whose values it expects."""

    def __init__(self, channels: Channels) -> None:
        self._channels = channels
        self._slots: dict[Expr, Expr] = {}
        self._names: dict[Expr, str] = {language.t: "start"}
        self.source = "\n".join([_HEADER, *self._rates(), "", *self._chances(), ""])
        self.constants = list(self._slots)

    def _rates(self) -> Iterator[str]:
        channels = list(enumerate(self._channels.all))
        yield "@generated\ndef rates(y, c, exact, out, start, end, every):"
        yield from _indented(self._block([each for each in channels if not each[1].slow], "fast"))
        yield "    if every:"
        yield from _indented(self._block([each for each in channels if each[1].slow], "slow"), 2)
        yield f"        out[{len(channels)}] = slow"
        yield f"    return fast + out[{len(channels)}]"

    def _block(self, channels: list[tuple[int, Channel]], total: str) -> Iterator[str]:
        rates = {place: self._prepared(_total_rate(channel)) for place, channel in channels}
        # Every load comes before any store, so that the compiler may share subexpressions.
        for place, channel in channels:
            yield f"r{place} = {self._code(channel, rates[place])}"
        yield f"{total} = {_balanced_sum([f'r{place} * exact[{place}]' for place in rates])}"
        yield from (f"out[{place}] = r{place}" for place in rates)

        # Sums and products of counts go negative only with a constant, which is quicker to check.
        plain = {place: rate for place, rate in rates.items() if _keeps_its_sign(rate)}
        yield from _refuse_negatives([f"r{place}" for place in rates if place not in plain], total)
        used = {symbol for rate in plain.values() for symbol in rate.free_symbols}
        if constants := [formula for formula, slot in self._slots.items() if slot in used]:
            least = self._hoisted(language.balanced(language.minimum, constants))
            yield f"if {to_python(least, self._names)} < 0:"
            yield from _indented(_refuse_negatives([f"r{place}" for place in plain], total))

    def _code(self, channel: Channel, rate: Expr) -> str:
        code = (
            f"{bounds_source(rate, self._names)}[1]"
            if channel.timed
            else to_python(rate, self._names)
        )
        members = language.count_symbol(channel.members)
        vanishes = rate.is_polynomial() and members in sympy.Mul.make_args(rate)
        if channel.members and not vanishes:
            return f"{code} if y[{self._channels.column[channel.members]}] > 0 else 0.0"
        return code

    def _chances(self) -> Iterator[str]:
        yield "@generated\ndef chances(y, c, totals, out, start, end, channel):"
        for rule in self._channels.network.rules:
            if len(rule.outcomes) == 1:
                continue
            places = [place for place, each in enumerate(self._channels.all) if each.rule is rule]
            names = [f"p{number}" for number in range(len(rule.outcomes))]
            lines = [
                f"{name} = {to_python(self._prepared(outcome.chance), self._names)}"
                for name, outcome in zip(names, rule.outcomes, strict=True)
            ]
            lines += [f"out[{number}] = {name}" for number, name in enumerate(names)]
            lines += [f"total = {_balanced_sum(names)}", *_refuse_negatives(names, "total")]
            yield f"    if {places[0]} <= channel <= {places[-1]}:"
            yield from _indented([*lines, "return total"], 2)
        yield "    out[0] = 1.0\n    return 1.0"

    def _prepared(self, formula: Expr) -> Expr:
        """Name the counts in a formula, and move what parameters alone fix into constants."""
        for count in language.counts_in(formula):
            row = "totals" if language.is_everywhere(count) else "y"
            self._names[count] = f"{row}[{self._channels.column[language.counted_states(count)]}]"
        return self._hoisted(formula)

    def _hoisted(self, formula: Expr) -> Expr:
        if formula.is_Number or (formula.is_Symbol and language.varies(formula)):
            return formula
        if not language.varies(formula):
            slot: Expr = self._slots.setdefault(formula, sympy.Symbol(f"c{len(self._slots)}"))
            self._names[slot] = f"c[{slot.name[1:]}]"
            return slot
        parts = formula.args
        if formula.is_Add or formula.is_Mul:
            steady = formula.func(*(part for part in parts if not language.varies(part)))
            parts = [steady, *filter(language.varies, parts)]
        return formula.func(*map(self._hoisted, parts))


program_of = functools.lru_cache(maxsize=32)(Program)


def _total_rate(channel: Channel) -> Expr:
    rule = channel.rule
    each = rule.per_capita and not rule.together
    return rule.rate * language.count_symbol(channel.members) if each else rule.rate


def _keeps_its_sign(rate: Expr) -> bool:
    return bool(rate.is_polynomial()) and all(number >= 0 for number in rate.atoms(sympy.Number))


def _balanced_sum(terms: list[str]) -> str:
    """Add in pairs, which the processor can do side by side."""
    return str(language.balanced("({} + {})".format, terms or ["0.0"]))


def _refuse_negatives(names: list[str], total: str) -> Iterator[str]:
    for first in range(0, len(names), 50):
        checks = " | ".join(f"({name} < {-_ROUNDING})" for name in names[first : first + 50])
        yield f"if {checks}:"
        yield f"    {total} = nan"


def _indented(lines: list[str] | Iterator[str], levels: int = 1) -> Iterator[str]:
    return ("    " * levels + line for line in lines)


@functools.cache
def addresses(source: str) -> tuple[int, int]:
    """Compile generated source, or load it from the cache, and return its functions' addresses."""
    name = f"rates_{hashlib.sha256(source.encode()).hexdigest()[:16]}"
    with _compiling:
        if name not in sys.modules:
            path = kernel.CACHE.folder() / f"{name}.py"
            with contextlib.suppress(OSError):  # the file is only for tracebacks and debuggers
                if not path.exists():
                    write_text(path, source)
            module = sys.modules[name] = types.ModuleType(name)
            try:
                exec(compile(source, path, "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
    return sys.modules[name].rates.address, sys.modules[name].chances.address
