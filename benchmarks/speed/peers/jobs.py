"""The peers' side of each benchmark. It runs in their own environment, and prints JSON."""

import json
import sys
import time
import timeit
from itertools import cycle

import joblib
import numpy as np
import pandas as pd
from river import naive_bayes
from sklearn.naive_bayes import BernoulliNB, GaussianNB
from sklearn.utils.extmath import softmax


def best(work, number):
    return min(timeit.repeat(work, timer=time.process_time, number=number, repeat=15)) / number


def score(path):
    """With default settings, from the same matrix as tagwatch to the same class probabilities."""
    data = np.load(path)
    x, y, is_bit = data["x"], data["y"], data["is_bit"]
    analog, bits = np.split(x, [is_bit.argmax()], axis=1)
    gaussian, bernoulli = GaussianNB().fit(analog, y), BernoulliNB().fit(bits, y)

    def sklearn(rows):
        scores = gaussian.predict_joint_log_proba(analog[rows]) + bernoulli.predict_joint_log_proba(
            bits[rows]
        )
        return softmax(scores - bernoulli.class_log_prior_, copy=False)

    online = naive_bayes.GaussianNB()
    records = [dict(enumerate(row)) for row in x[::50].tolist()]
    for record, label in zip(records, y[::50].tolist(), strict=True):
        online.learn_one(record, label)
    rows, samples = cycle([slice(i, i + 1) for i in range(2000)]), cycle(records)
    return {
        "one": best(lambda: sklearn(next(rows)), 100),
        "river": best(lambda: online.predict_proba_one(next(samples)), 50),
        "all": best(lambda: sklearn(slice(None)), 1),
    }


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
