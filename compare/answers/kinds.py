"""The answer that goes with each kind of result."""

from collections.abc import Callable
from typing import Any

from compare.agreement import Comparison, Convergence, LadderStudy
from compare.answers import (
    analysis,
    ensemble,
    gaps,
    lifetime,
    parameters,
    persistence,
    programmes,
    sweep,
)
from compare.answers.answer import Answer
from compare.persistence import ExtinctionStudy, ThresholdCheck
from compare.programmes import Appraisal
from compare.uncertainty import Calibration, Sensitivity, Sweep
from deterministic.analysis import Analysis
from deterministic.finite import Persistence
from deterministic.serology import Fit

_ANSWERS: dict[type, Callable[[Any], Answer]] = {
    Analysis: analysis.of_analysis,
    Appraisal: programmes.of_appraisal,
    Calibration: parameters.of_calibration,
    Comparison: ensemble.of_comparison,
    Convergence: gaps.of_convergence,
    ExtinctionStudy: persistence.of_extinction,
    Fit: parameters.of_fit,
    LadderStudy: gaps.of_ladder,
    Persistence: lifetime.of_persistence,
    Sensitivity: parameters.of_sensitivity,
    Sweep: sweep.of_sweep,
    ThresholdCheck: persistence.of_threshold,
}


def answer_to(result: object) -> Answer:
    return next(answer for kind, answer in _ANSWERS.items() if isinstance(result, kind))(result)
