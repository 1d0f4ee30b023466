"""All of Mesa's private names that are used. They are only supplied to Mesa, and never read.

The tests take each away, and the package works without it.
"""

from collections.abc import Iterator
from typing import Any


class _NoCounters:
    def __getitem__(self, model: object) -> Iterator[int]:
        return iter([0])  # the model gives the real id as it registers the agent


class AgentInternals:
    _ids = _NoCounters()  # Mesa 3.3's own table of id counters keeps every finished model alive


class CellInternals:
    agents: Any

    @property
    def _agents(self) -> Any:
        """Mesa reads this where a user makes a `CellCollection` from a list of houses."""
        return self.agents
