"""What individuals do: Mesa agents, the compiled engine, and ensembles on either."""

from typing import TYPE_CHECKING

from chagas.lazy import defer_imports

if TYPE_CHECKING:
    from abm.agents import Human, Individual, Triatomine
    from abm.ensembles.opening import open_ensemble
    from abm.ensembles.running import Running
    from abm.ensembles.simulation import simulate
    from abm.model import ChagasModel
    from chagas.errors import FailedReplicates
defer_imports(__name__)

__all__ = [
    "ChagasModel",
    "FailedReplicates",
    "Human",
    "Individual",
    "Running",
    "Triatomine",
    "open_ensemble",
    "simulate",
]
