"""Whether the agents and the theory agree: statistical checks, extinction studies and reports."""

from typing import TYPE_CHECKING

from chagas.lazy import defer_imports

if TYPE_CHECKING:
    from compare.agreement.equivalence import means
    from compare.agreement.ladders import ladder
    from compare.agreement.sizes import convergence
    from compare.persistence.extinctions import extinction
    from compare.persistence.thresholds import threshold
    from compare.programmes.averting import averted
    from compare.reporting import plot, report
    from compare.uncertainty.calibration import calibrate
    from compare.uncertainty.sensitivities import sensitivity
    from compare.uncertainty.sweeps import sweep
defer_imports(__name__)

__all__ = [
    "averted",
    "calibrate",
    "convergence",
    "extinction",
    "ladder",
    "means",
    "plot",
    "report",
    "sensitivity",
    "sweep",
    "threshold",
]
