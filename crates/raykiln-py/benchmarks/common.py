"""What the benchmarks share."""

import gzip
import time

import numpy as np
import trimesh


def read(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        kind = path.name.removesuffix(".gz").rpartition(".")[2]
        return trimesh.load(file, file_type=kind, force="mesh", process=False)


def random_rays(source, count, random):
    """From a sphere around the mesh towards random points of its box, in random order."""
    origins = source.bounds.mean(axis=0) + source.scale * trimesh.unitize(random.normal(size=(count, 3)))
    return origins, trimesh.unitize(random.uniform(*source.bounds, (count, 3)) - origins)


def race(rounds, calls, repeats=1):
    """The best time of each call, and its answer. A time is the mean of so many repeats."""
    times, answers = [np.inf] * len(calls), [None] * len(calls)
    for _ in range(rounds):
        for number, call in enumerate(calls):
            answers[number] = None
            start = time.perf_counter()
            for _ in range(repeats):
                answers[number] = call()
            times[number] = min(times[number], (time.perf_counter() - start) / repeats)
    return times, answers


def check_agreement(name, is_equal, least=0.995):
    if np.mean(is_equal) < least:
        raise SystemExit(f"{name}: only {np.mean(is_equal):.2%} of the answers agree")
