"""The mathematics of tagwatch: arrays in, arrays out."""

from tagwatch_model.auto.fitting import DEFAULT_CALLS_PER_MONTH, DEFAULT_FALSE_ALARM_RATE, fit_auto
from tagwatch_model.detector import (
    Arrays,
    Assessment,
    Detector,
    Diagnosis,
    Explanation,
    Finding,
    ModelError,
    Reason,
)
from tagwatch_model.fit import Fit
from tagwatch_model.information import paper_weights
from tagwatch_model.loading import load_detector
from tagwatch_model.paper_fit import fit_paper
from tagwatch_model.selection import DEFAULT_MAX_COLUMNS, select_columns

__all__ = [
    "DEFAULT_CALLS_PER_MONTH",
    "DEFAULT_FALSE_ALARM_RATE",
    "DEFAULT_MAX_COLUMNS",
    "Arrays",
    "Assessment",
    "Detector",
    "Diagnosis",
    "Explanation",
    "Finding",
    "Fit",
    "ModelError",
    "Reason",
    "fit_auto",
    "fit_paper",
    "load_detector",
    "paper_weights",
    "select_columns",
]
