"""What control programmes avert, against a baseline, and what they cost."""

from compare.programmes.accounting import AccountedArm
from compare.programmes.appraisal import Appraisal
from compare.programmes.arms import arms_of, of_no_rule
from compare.programmes.elimination import GOAL, time_of_the_goal
from compare.programmes.frontier import standing
from compare.programmes.outcomes import outcomes_of
from compare.programmes.pairing import COUPLED, paired_runs, pairing_for
