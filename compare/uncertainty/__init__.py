"""Studies over many parameter sets: sweeps, sensitivity and calibration."""

from compare.uncertainty.sweeps import value_of
