"""Whether infection lasts: extinction studies, and the threshold in the runs."""

from compare.persistence.aims import aimed
from compare.persistence.extinction_notes import against_theory
from compare.persistence.extinctions import ExtinctionStudy
from compare.persistence.survival import Point
from compare.persistence.thresholds import ThresholdCheck

__all__ = ["ExtinctionStudy", "Point", "ThresholdCheck", "against_theory", "aimed"]
