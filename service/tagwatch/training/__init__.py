"""From a history and its labels to a model."""

from tagwatch.training.budget import Budget, CallBudget
from tagwatch.training.labels import LabelOptions, Labels, find_labels
from tagwatch.training.trainer import Training, TrainOptions, train

__all__ = [
    "Budget",
    "CallBudget",
    "LabelOptions",
    "Labels",
    "TrainOptions",
    "Training",
    "find_labels",
    "train",
]
