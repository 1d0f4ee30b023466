"""The classes whose replicates lie beside this file, saved on Python 3.11 and Mesa 3.3."""

import abm


class Hardy(abm.Human):
    def act(self, rule, chances):
        if self.rng.random() < 0.9:
            super().act(rule, chances)


class Stepped(abm.Human):
    def step(self):
        if self.model.steps == 3:
            self.become(stage="S")


class Timed(abm.Human):
    def act(self, rule, chances):
        if self.model.steps < 2 or self.infected:
            super().act(rule, chances)
