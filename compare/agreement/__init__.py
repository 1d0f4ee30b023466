"""Whether an ensemble's mean agrees with the ODE, and what parts them."""

from compare.agreement.equivalence import Comparison, check_tolerance

__all__ = ["Comparison", "check_tolerance"]
