"""The state that a scenario starts in, and the states in which its ODE rests."""

from deterministic.equilibria.places import (
    Cluster,
    Places,
    clusters_of,
    first_places,
    later_places,
    placing_weights,
)
from deterministic.equilibria.presence import (
    absent_compartments,
    as_part_of,
    open_to_all,
    reachable,
)
from deterministic.equilibria.reach import Reach, refuse_unlisted_carriers, unlisted_carriers
from deterministic.equilibria.searches import disease_free, endemic, endemic_states
from deterministic.equilibria.start import (
    check_first_rates,
    focus_of,
    prevalence_in,
    spread_over_line,
    start_state,
    without_events,
)
from deterministic.equilibria.starting_counts import (
    NOBODY,
    filling_the_houses,
    population,
    shares_within,
    usual_state,
)
