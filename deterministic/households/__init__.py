"""Theory for households: a master equation for one house, its threshold, and branching."""

from typing import TYPE_CHECKING

from chagas.lazy import defer_imports

if TYPE_CHECKING:
    from deterministic.households.extinction import (
        extinct_from,
        extinct_from_start,
        extinction_probability,
    )
    from deterministic.households.ode import cases_per_house, path_notes, solve
    from deterministic.households.resting import LARGE_R_STAR
    from deterministic.households.saturation import spreading_houses
    from deterministic.households.scope import (
        approximations,
        has_near_moves,
        households_move,
        lumps_states,
    )
    from deterministic.households.threshold import (
        growth_rate,
        has_branching,
        r_star,
        r_star_in_words,
        threshold_limits,
        threshold_notes,
        value_for_r_star,
        why_no_branching,
        why_no_r_star,
    )
    from deterministic.households.through_events import extinct_at_end
defer_imports(__name__)
