"""All that theory says of a scenario, with the notices that go with it."""

from deterministic.analysis.game import cost_without_net, net_game
from deterministic.analysis.notices import (
    assumptions,
    endemic_notes,
    noting_failure,
    ode_notes,
    r0_notes,
    start_notes,
)
from deterministic.analysis.record import Analysis, sensitivity

__all__ = [
    "Analysis",
    "assumptions",
    "cost_without_net",
    "endemic_notes",
    "net_game",
    "noting_failure",
    "ode_notes",
    "r0_notes",
    "sensitivity",
    "start_notes",
]
