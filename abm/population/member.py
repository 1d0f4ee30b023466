"""What the engine needs of an agent. `abm.agents` has the agents themselves."""

from collections.abc import Mapping
from typing import Any, Protocol

from chagas.language import Rule, State


class Member(Protocol):
    unique_id: int
    state: State
    house: int
    slot: int  # its place among those of the same house and state
    alive: bool
    born: float
    mother: int | None
    infected_at: float
    infected_by: int | None

    def act(self, rule: Rule, chances: Mapping[str, float]) -> None: ...

    def remove(self) -> None: ...

    def on_arrival(self) -> None: ...

    def on_infection(self, source: Any) -> None: ...

    def on_birth(self, child: Any) -> None: ...

    def take_first_net(self, chance: float) -> None: ...
