"""Times skfolio's BenchmarkTracker on saved windows. It runs in an environment of its own."""

import json
import sys
import time

import numpy as np
from skfolio.optimization import BenchmarkTracker

if __name__ == "__main__":
    saved, results = np.load(sys.argv[1]), []
    for returns, index in zip(saved["returns"], saved["index"], strict=True):
        seconds = []
        for _ in range(2):
            began = time.perf_counter()
            weights = BenchmarkTracker().fit(returns, index).weights_
            seconds.append(time.perf_counter() - began)
        results.append((min(seconds), float(np.var(index - returns @ weights)), weights.tolist()))
    print(json.dumps(results))
