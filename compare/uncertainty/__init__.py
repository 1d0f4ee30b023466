"""Studies over many parameter sets: sweeps, sensitivity and calibration."""

from compare.uncertainty.calibration import Calibration
from compare.uncertainty.calibration_notes import NOT_IDENTIFIED
from compare.uncertainty.sensitivities import THRESHOLDS, Sensitivity
from compare.uncertainty.sweeps import Sweep, value_of

__all__ = ["NOT_IDENTIFIED", "THRESHOLDS", "Calibration", "Sensitivity", "Sweep", "value_of"]
