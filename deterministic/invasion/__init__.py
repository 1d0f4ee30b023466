"""What a rare infection does: R0, its chance of dying out, and the speed of its front."""

from deterministic.invasion.aiming import threshold_at, value_for_r0
from deterministic.invasion.backgrounds import disease_free_path
from deterministic.invasion.branching import (
    extinct_ever,
    extinct_from,
    extinct_from_start,
    extinction_probability,
    from_start,
    is_steady,
    why_lines_are_tied,
)
from deterministic.invasion.hosts import has_animal_hosts, host_shares, r0_all_hosts
from deterministic.invasion.imports import imports_end
from deterministic.invasion.lifetimes import time_infected
from deterministic.invasion.lines import lasting_for_ever, none_lasts
from deterministic.invasion.regrowth import NEARLY_GONE, has_ended, resists
from deterministic.invasion.threshold import (
    background,
    growth_rate,
    infected_jacobian,
    invasion_triggers,
    is_linear,
    is_unstable_by_itself,
    present,
    r0,
    why_no_r0,
)
from deterministic.invasion.through_events import event_limits, extinct_at_end
from deterministic.invasion.waves import front_position, front_speed, wave_speed
