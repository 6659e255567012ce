"""tagwatch itself, by the path that `train` and `evaluate` take, with every setting at its default."""

import numpy as np

from benchmarks.detection.datasets import Classes, Split
from tagwatch.evaluation import Trace, trace_history
from tagwatch.model.document import dump_model, load_model
from tagwatch.model.trained import NORMAL, Method, Model
from tagwatch.monitor.delays import Delays
from tagwatch.training import Labels, TrainOptions, train


def flags(split: Split) -> Classes:
    """1 for each test row whose status is `fault` or `unusual`."""
    return trace(split, "auto").flagged.astype(np.intp)


def labels(split: Split, method: Method) -> Classes:
    return trace(split, method).rows["label"].astype(np.intp)


def trace(split: Split, method: Method) -> Trace:
    return trace_history(fit(split, method), split.test, Delays())


def fit(split: Split, method: Method) -> Model:
    classes = (NORMAL, *map(str, range(1, split.y.max() + 1)))
    return load_model(dump_model(train(split.training, Labels(split.y, classes), TrainOptions(method)).model))
