"""The births and emigration that hold the village at the survey's size and ages."""

from collections.abc import Iterable

from chagas.language import Expr, parameter_symbol
from chagas.models.chaco import sources
from chagas.models.villages import YEAR

# In a year, with ageing at random and with true ages. At random, the years from 15 to 45 are cut
# shorter, and so fewer children are born.
_FERTILITY, _EMIGRATION = (0.228, 0.2), (0.041, 0.049)


def values(real: Expr) -> dict[str, tuple[Expr, str]]:
    """Return each default, with its source. `real` is 1 if ages are true, and else 0."""
    fertility, emigration = (
        ((1 - real) * at_random + real * true) / YEAR
        for at_random, true in (_FERTILITY, _EMIGRATION)
    )
    return {
        "fertility": (fertility, "assumed, so that the population holds steady"),
        "emigration": (emigration, f"so that 45% are under 15, as in {sources.TSENG}"),
    }


def surveyed_ages(ages: Iterable[str]) -> dict[str, Expr]:
    """Weigh the grown-ups of the ODE's equilibrium, which the start has, back to the survey's."""
    otherwise = 1 / (30 * YEAR) + parameter_symbol("early_death")  # each group lasts 30 years
    thinned = (otherwise + parameter_symbol("emigration")) / (otherwise + _EMIGRATION[0] / YEAR)
    return dict.fromkeys(ages, 1) | {"adult": thinned, "elder": thinned**2}
