"""Extinction in a finite population, by a birth–death chain along a model's slow direction."""

from deterministic.finite.theory import WITHHELD, Persistence, persistence
