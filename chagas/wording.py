"""Numbers and lists as a reader would write them: three significant figures, and no `inf`."""

import math
from collections.abc import Iterable

_DIGITS = 3
_MOST_DIGITS = 7
_LEAST_SHARE = 1e-5


def significant(value: float, digits: int = _DIGITS) -> str:
    """Write a number to so many significant figures, without an exponent if it is ordinary."""
    if math.isnan(value):
        return "unknown"
    if math.isinf(value):
        return "infinite"
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits}g}")
    if not 1e-4 <= abs(rounded) < 1e12:
        return f"{rounded:.{digits - 1}e}"
    decimals = digits - 1 - math.floor(math.log10(abs(rounded)))
    return f"{rounded:,.{max(decimals, 0)}f}"


def beside(value: float, landmark: float) -> str:
    """Add figures while a value would be taken for a landmark that it is not, as R0 for 1."""
    is_at_it = math.isclose(value, landmark, rel_tol=1e-6)
    return significant(value, _DIGITS if is_at_it else digits_to_tell(value, landmark))


def percent(share: float) -> str:
    """Only all is 100%, and only none is 0%."""
    if 0 < share < _LEAST_SHARE:
        return f"under {100 * _LEAST_SHARE:g}%"
    return f"{beside(100 * share, 100)}%" if math.isfinite(share) else significant(share)


def digits_to_tell(low: float, high: float) -> int:
    """Return the significant figures that an interval needs for its two ends to differ."""
    digits = _DIGITS
    while (
        digits < _MOST_DIGITS
        and low != high
        and significant(low, digits) == significant(high, digits)
    ):
        digits += 1
    return digits if math.isfinite(high - low) else _DIGITS


def bounds(low: float, high: float) -> str:
    """Write an interval, of which either end may be open."""
    if math.isinf(low) and math.isinf(high):
        return "unbounded"
    if math.isinf(high):
        return f"{significant(low)} or more"
    if math.isinf(low):
        return f"{significant(high)} or less"
    digits = digits_to_tell(low, high)
    return f"{significant(low, digits)} to {significant(high, digits)}"


def estimate(value: float, low: float, high: float) -> str:
    """Write a value with its interval, if it has one."""
    if math.isnan(low):
        return significant(value)
    return f"{significant(value, digits_to_tell(low, high))} ({bounds(low, high)})"


def share(value: float, low: float, high: float) -> str:
    """Write a proportion and its interval in percent."""
    if math.isnan(low):
        return percent(value)
    return f"{percent(value)} ({beside(100 * low, 100)} to {beside(100 * high, 100)})"


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(words: Iterable[str], most: int | None = None, mark: str = ",") -> str:
    """Join words as in "a, b and c" or "a; b; and c", and count any beyond the first `most`."""
    shown = list(words)
    if most is not None and len(shown) > most:
        shown[most:] = [f"{len(shown) - most} more"]
    last = " and " if mark == "," else f"{mark} and "
    return last.join(filter(None, [f"{mark} ".join(shown[:-1]), *shown[-1:]]))


def in_a_sentence(label: str) -> str:
    """Lower a label's capital, unless it begins an abbreviation such as DALYs or R0."""
    return label[:1].lower() + label[1:] if label[1:2].islower() else label


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
