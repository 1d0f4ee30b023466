"""Whether an ensemble's mean agrees with the ODE, and what parts them."""

from compare.agreement.equivalence import Comparison
from compare.agreement.gap_notes import ENDED
from compare.agreement.verdicts import VariableCheck, check_tolerance, verdict_at_the_end

__all__ = ["ENDED", "Comparison", "VariableCheck", "check_tolerance", "verdict_at_the_end"]
