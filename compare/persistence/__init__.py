"""Whether infection lasts: extinction studies, and the threshold in the runs."""

from compare.persistence.aims import SYMBOLS, aimed
from compare.persistence.extinctions import ExtinctionStudy
from compare.persistence.survival import Point
from compare.persistence.thresholds import ThresholdCheck
from compare.persistence.verdicts import against_theory

__all__ = ["SYMBOLS", "ExtinctionStudy", "Point", "ThresholdCheck", "against_theory", "aimed"]
