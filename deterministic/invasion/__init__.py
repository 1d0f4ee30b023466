"""What a rare infection does: R0, its chance of dying out, and the speed of its front."""

from deterministic.invasion.aiming import threshold_at
from deterministic.invasion.backgrounds import disease_free_path, reaches_some
from deterministic.invasion.branching import (
    extinct_by,
    extinct_ever,
    extinct_from_start,
    extinction_probability,
    from_start,
    is_steady,
)
from deterministic.invasion.imports import imports_end
from deterministic.invasion.lines import lasting_for_ever, none_lasts
from deterministic.invasion.threshold import (
    growth_rate,
    infected_jacobian,
    is_linear,
    is_unstable_by_itself,
    r0,
    why_no_r0,
)
from deterministic.invasion.through_events import event_limits, extinct_at_end
from deterministic.invasion.waves import front_position, front_speed, wave_speed

__all__ = [
    "disease_free_path",
    "event_limits",
    "extinct_at_end",
    "extinct_by",
    "extinct_ever",
    "extinct_from_start",
    "extinction_probability",
    "from_start",
    "front_position",
    "front_speed",
    "growth_rate",
    "imports_end",
    "infected_jacobian",
    "is_linear",
    "is_steady",
    "is_unstable_by_itself",
    "lasting_for_ever",
    "none_lasts",
    "r0",
    "reaches_some",
    "threshold_at",
    "wave_speed",
    "why_no_r0",
]
