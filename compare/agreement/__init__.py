"""Whether an ensemble's mean agrees with the ODE, and what parts them."""

from compare.agreement.spreads import spreads_of
from compare.agreement.verdicts import check_tolerance, verdict_at_the_end
