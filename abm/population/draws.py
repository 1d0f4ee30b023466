"""The uniform random numbers with which agents are picked and outcomes are drawn."""

from abm.engine import Replicate, kernel


class Draws:
    """Those that the kernel drew ahead come first. They are used up before it runs again."""

    def __init__(self, run: Replicate) -> None:
        self._run = run
        self._ahead: list[float] = []  # the next is last

    def take_from_the_kernel(self) -> None:
        m = self._run.machine
        if number := m.tally.item(kernel.DRAWN):
            self._ahead = m.drawn[number - 1 :: -1].tolist()

    def uniform(self) -> float:
        return self._ahead.pop() if self._ahead else self._run.rng.random()
