"""All that theory says of a scenario, with the notices that go with it."""

from deterministic.analysis import in_force
from deterministic.analysis.game import cost_without_net, net_game
from deterministic.analysis.notices import (
    ageing_notes,
    assumptions,
    endemic_notes,
    noting_failure,
    ode_notes,
    r0_notes,
    r0_notes_at,
    r0_through_events,
    start_notes,
)
from deterministic.analysis.record import sensitivity
