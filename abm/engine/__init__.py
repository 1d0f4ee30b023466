"""One replicate: from a scenario to its plan, and the kernel that runs it."""

from abm.engine import histories, kernel
from abm.engine.accounts import SUMS, Accounts, Moment, discounted_length
from abm.engine.channels import Channel
from abm.engine.counting import NEW_INFECTIONS, CountingPlan
from abm.engine.coupling import ArmError, CoupledRun, joint_step
from abm.engine.kernel import SOURCES
from abm.engine.placement import Counts
from abm.engine.plan import LEAP_DECLINED, SimulationPlan
from abm.engine.replicate import Replicate, ReusedReplicate, generator
from abm.engine.row_arrays import living
from abm.engine.steady import NoSteadyLevel, steady_bugs
from abm.engine.streams import stream_names
