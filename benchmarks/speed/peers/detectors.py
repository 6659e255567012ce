"""Timing a detector. As a script it times `paper` in whichever release is on the path, and prints JSON."""

import json
import sys
import time
import timeit
from itertools import cycle

import numpy as np
from threadpoolctl import threadpool_limits

from tagwatch_model import load_detector


def best(work, number):
    return min(timeit.repeat(work, timer=time.process_time, number=number, repeat=15)) / number


def one_by_one(detector, x):
    rows = cycle([np.ascontiguousarray(x[i : i + 1]) for i in range(2000)])
    step, memory = np.ones(1), None

    def assess():
        nonlocal memory
        memory = detector.assess(next(rows), step, memory).memory

    return best(assess, 1000)


def at_once(detector, x):
    steps = np.ones(len(x))
    return best(lambda: detector.assess(x, steps), 1)


if __name__ == "__main__":
    arrays = dict(np.load(sys.argv[1]))
    x, detector = arrays.pop("x"), load_detector("paper", arrays)
    with threadpool_limits(1):
        print(json.dumps({"paper": one_by_one(detector, x), "paper all": at_once(detector, x)}))
