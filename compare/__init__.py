"""Whether the agents and the theory agree: statistical checks, extinction studies and reports."""

from compare.agreement.equivalence import means
from compare.agreement.ladders import ladder
from compare.agreement.sizes import convergence
from compare.interventions import averted
from compare.persistence.extinctions import extinction
from compare.persistence.thresholds import threshold
from compare.reports import report

__all__ = ["averted", "convergence", "extinction", "ladder", "means", "report", "threshold"]
