"""Many replicates: shared among workers, saved as they finish, and stored."""

from typing import TYPE_CHECKING

from chagas.lazy import defer_imports

if TYPE_CHECKING:
    from abm.ensembles.batches import Batch
    from abm.ensembles.checkpoints import Checkpoints, locked
    from abm.ensembles.compiling import compile_early
    from abm.ensembles.contents import TABLES
    from abm.ensembles.coupled_runs import CoupledEnsembles
    from abm.ensembles.draws import (
        HOUSEHOLD_THEORY_SECONDS,
        DrawnRun,
        TwinnedRun,
        about_the_draw,
        twin_of,
    )
    from abm.ensembles.parameter_sets import ParameterSets, Trial
    from abm.ensembles.releases import RELEASE
    from abm.ensembles.runners import BatchRunner
    from abm.ensembles.running import Running, has_own_agents
    from abm.ensembles.simulation import EnsembleRun, extinction_times
    from abm.ensembles.steady_choice import choose_steady, steady_notes
defer_imports(__name__)
