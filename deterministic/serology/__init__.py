"""Fits of the `ages` model to serosurveys."""

from deterministic.serology.fitting import Fit
from deterministic.serology.survey_loss import GROUP_EDGES, band_ends, overlap

__all__ = ["GROUP_EDGES", "Fit", "band_ends", "overlap"]
