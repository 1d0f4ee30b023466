"""Studies over many parameter sets: sweeps, sensitivity and calibration."""

from compare.uncertainty.calibration import Calibration
from compare.uncertainty.calibration_notes import NOT_IDENTIFIED
from compare.uncertainty.community_sizes import critical_sizes_in_words
from compare.uncertainty.sensitivities import THRESHOLDS, Sensitivity
from compare.uncertainty.sweeps import Sweep, value_of

__all__ = [
    "NOT_IDENTIFIED",
    "THRESHOLDS",
    "Calibration",
    "Sensitivity",
    "Sweep",
    "critical_sizes_in_words",
    "value_of",
]
