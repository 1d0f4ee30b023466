"""Studies over many parameter sets: sweeps, sensitivity and calibration."""

from compare.uncertainty.calibration import Calibration
from compare.uncertainty.sensitivities import THRESHOLDS, Sensitivity
from compare.uncertainty.sweep_points import followed
from compare.uncertainty.sweeps import Sweep, value_of

__all__ = ["THRESHOLDS", "Calibration", "Sensitivity", "Sweep", "followed", "value_of"]
