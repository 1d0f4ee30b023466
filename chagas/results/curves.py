"""The curves that figures draw, each always in the same way."""

from typing import Any, NamedTuple

from chagas.results.drawing import BLACK, BLUE, GREEN, VERMILION


class Curve(NamedTuple):
    """Each has its own dash and marker, so that a figure can be read in grey."""

    column: str  # of the result's table
    name: str
    colour: str
    style: str
    marker: str

    @property
    def line(self) -> dict[str, Any]:
        width = 1.5 if self.style == "-" else 1.2
        return {"color": self.colour, "linestyle": self.style, "lw": width, "label": self.name}

    @property
    def points(self) -> dict[str, Any]:
        return self.line | {"marker": self.marker, "markersize": 4.5, "markerfacecolor": "none"}

    @property
    def marks(self) -> dict[str, Any]:
        """Its points, with no line between them."""
        return self.points | {"linestyle": ""}


RUNS = Curve("mean", "Mean of runs", BLUE, "-", "o")
ODE = Curve("ode", "ODE", BLACK, "--", "x")
POOLED_ODE = ODE._replace(name="Pooled ODE")
HOUSEHOLD_ODE = Curve("household_ode", "Household ODE", VERMILION, "-.", "D")
FINITE = Curve("finite_theory", "Finite theory", GREEN, "-", "s")
