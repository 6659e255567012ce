"""The peers' side of each benchmark. It runs in their own environment, and prints JSON."""

import json
import sys
import time
import timeit
from itertools import cycle

import joblib
import numpy as np
import onnxruntime
import pandas as pd
import sklearn
from river import naive_bayes
from skl2onnx import to_onnx
from sklearn.naive_bayes import BernoulliNB, GaussianNB
from sklearn.utils.extmath import softmax


def best(work, number, repeat=15):
    return min(timeit.repeat(work, timer=time.process_time, number=number, repeat=repeat)) / number


def score(path):
    """From the same matrix as tagwatch to class probabilities, each peer at its fastest."""
    data = np.load(path)
    x, y, is_bit = data["x"], data["y"], data["is_bit"]
    return {**_onnx(x, y), **_sklearn(x, y, is_bit), **_river(x, y)}


def _onnx(x, y):
    """One `GaussianNB` in float32 with plain arrays out. Each figure is that of the best way to call it."""
    narrow = x.astype(np.float32)
    graph = to_onnx(GaussianNB().fit(x, y), narrow[:1], options={"zipmap": False})
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(graph.SerializeToString(), options)
    rows, wanted = cycle([narrow[i : i + 1] for i in range(2000)]), ["probabilities"]

    row, chances = narrow[:1].copy(), np.empty((1, 2), np.float32)
    binding = session.io_binding()
    binding.bind_ortvalue_input("X", onnxruntime.OrtValue.ortvalue_from_numpy(row))
    binding.bind_ortvalue_output("probabilities", onnxruntime.OrtValue.ortvalue_from_numpy(chances))

    def bound():
        row[:] = next(rows)
        session.run_with_iobinding(binding)

    def in_blocks(size):
        return lambda: [session.run(wanted, {"X": narrow[i : i + size]}) for i in range(0, len(x), size)]

    return {
        "onnx": min(best(lambda: session.run(wanted, {"X": next(rows)}), 1000), best(bound, 1000)),
        "onnx all": min(best(in_blocks(size), 1, 3) for size in (32, 256, len(x))),
    }


def _sklearn(x, y, is_bit):
    """With its checks for missing values off, and the two kinds of tag split beforehand."""
    sklearn.set_config(assume_finite=True, skip_parameter_validation=True)
    analog, bits = map(np.ascontiguousarray, np.split(x, [is_bit.argmax()], axis=1))
    gaussian, bernoulli = GaussianNB().fit(analog, y), BernoulliNB(binarize=None).fit(bits, y)

    def chances(rows):
        scores = gaussian.predict_joint_log_proba(analog[rows]) + bernoulli.predict_joint_log_proba(
            bits[rows]
        )
        return softmax(scores - bernoulli.class_log_prior_, copy=False)

    rows = cycle([slice(i, i + 1) for i in range(2000)])
    return {
        "sklearn": best(lambda: chances(next(rows)), 100),
        "sklearn all": best(lambda: chances(slice(None)), 1, 3),
    }


def _river(x, y):
    online = naive_bayes.GaussianNB()
    records = [dict(enumerate(row)) for row in x[::50].tolist()]
    for record, label in zip(records, y[::50].tolist(), strict=True):
        online.learn_one(record, label)
    samples = cycle(records)
    return {"river": best(lambda: online.predict_proba_one(next(samples)), 20)}


def train(path):
    started = time.perf_counter()
    frame = pd.read_csv(path)
    labels, tags = frame["label"], frame.drop(columns=["timestamp", "label"])
    GaussianNB().fit(tags.select_dtypes("float").to_numpy(), labels)
    BernoulliNB().fit(tags.select_dtypes("integer").to_numpy(), labels)
    return time.perf_counter() - started


def save_model(path, out):
    """One Gaussian model over all the tags: the least work that MLServer could be given."""
    data = np.load(path)
    return joblib.dump(GaussianNB().fit(data["x"], data["y"]), out)


if __name__ == "__main__":
    print(json.dumps({"score": score, "train": train, "save_model": save_model}[sys.argv[1]](*sys.argv[2:])))
