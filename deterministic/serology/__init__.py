"""Fits of the `ages` model to serosurveys."""

from deterministic.serology.fit_result import Fit
