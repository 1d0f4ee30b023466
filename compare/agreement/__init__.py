"""Whether an ensemble's mean agrees with the ODE, and what parts them."""

from compare.agreement.cases import Cases
from compare.agreement.equivalence import Comparison
from compare.agreement.gap_notes import ENDED
from compare.agreement.ladders import LadderStudy
from compare.agreement.sizes import Convergence
from compare.agreement.summaries import followed, followed_in_words
from compare.agreement.verdicts import VariableCheck, check_tolerance, overall, verdict_at_the_end

__all__ = [
    "ENDED",
    "Cases",
    "Comparison",
    "Convergence",
    "LadderStudy",
    "VariableCheck",
    "check_tolerance",
    "followed",
    "followed_in_words",
    "overall",
    "verdict_at_the_end",
]
