"""Speed of profile intervals, and how often they stop short of a slow independent search.

Run from the checkout's root with `python -m benchmarks.profiles`. It takes about five minutes,
nearly all in SciPy, and exits with 1 if a fit with three intervals takes half a second. Real
samples are added if DEMOG_REFERENCE names a folder with ages/toothed-whale-ages.csv.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

import demog
from benchmarks import plain_profile
from benchmarks.trials.mixtures import truths
from benchmarks.trials.papers import FRANCISCANA_STAGES

SEED, SIMULATED, SCIPY_STARTS = 2, 33, 6
#: An end is short if it lacks this share of the other search's width.
SHORTFALL = 0.01
MOST_SECONDS = 0.5
OPTIONS: list[dict[str, Any]] = [
    {"joint": True},
    {"joint": True, "max_age": 16},
    {"joint": True},
    {"joint": True, "open_from": 12},
    {"joint": True},
    {"joint": True, "omit": [0]},
    {"joint": True, "fixed": {"a1": 0}},
    {},
    {"bycatch": None, "sample": "standing"},
    {"bycatch": None, "sample": "standing", "omit": [0, 1], "open_from": 14},
    {"bycatch": None, "fixed": {"a2": 0}},
]


def cases(seed: int) -> Iterator[tuple[str, dict[str, Any]]]:
    rng, known = np.random.default_rng(seed), list(truths().values())
    for case in range(SIMULATED):
        truth, options = known[case % len(known)], OPTIONS[case % len(OPTIONS)]
        stranded, caught = (np.trim_zeros(n, "b") for n in truth.draw(rng.choice([1, 1, 10]), rng))
        kind = "joint" if "joint" in options else "other"
        yield f"simulated, {kind}", {"counts": stranded, "r": truth.r, "bycatch": caught} | options
    path = Path(os.environ.get("DEMOG_REFERENCE", ""), "ages", "toothed-whale-ages.csv")
    if path.exists():
        for _, rows in pd.read_csv(path).groupby("sample"):
            yield "real", {"counts": np.bincount(rows["age"], rows["count"])}


def stages_of(options: dict[str, Any]) -> list[tuple[int, int]]:
    first, oldest = len(options.get("omit", ())), int(np.flatnonzero(options["counts"])[-1])
    adult = max(oldest // 4, first + 2)
    return [(first, first), (first + 1, adult - 1), (adult, max(3 * oldest // 4, adult))]


def compared(options: dict[str, Any], rng: np.random.Generator) -> dict[str, float]:
    stages, began = stages_of(options), process_time()
    fit = demog.fit_siler(**options)
    ours = fit.stages({str(stage): stage for stage in stages})[["lower", "upper"]].to_numpy().T
    middle = process_time()
    problem = plain_profile.Problem(**options, spline=fit._peak.sample.spline)
    peak, theirs = plain_profile.intervals(problem, stages, SCIPY_STARTS, rng)
    gain = (ours - theirs) * [[-1], [1]] / (theirs[1] - theirs[0] + 1e-4)
    return {
        "ends": gain.size,
        "not given": np.isnan(gain).sum(),
        "demog short": (gain < -SHORTFALL).sum(),
        "SciPy short": (gain > SHORTFALL).sum(),
        "worst": -gain.min(),
        "peak missed": peak > fit.loglik + 0.01,
        "demog s": middle - began,
        "SciPy s": process_time() - middle,
    }


def franciscana_seconds(r: tuple[float, float] | None) -> float:
    ages, seconds = demog.datasets.franciscana(), []
    for _ in range(7):
        began = process_time()
        fit = demog.fit_siler(ages["stranded"], 0.02, ages["bycaught"], joint=True)
        fit.stages(FRANCISCANA_STAGES, r=r)
        seconds.append(process_time() - began)
    return median(seconds)


def main() -> bool:
    seconds = franciscana_seconds(None)
    print(
        f"franciscanas: {seconds:.2f} s; for a range of r, {franciscana_seconds((0.02, 0.04)):.2f}"
    )
    rng = np.random.default_rng(SEED)
    table = pd.DataFrame({"kind": kind} | compared(options, rng) for kind, options in cases(SEED))
    sums = dict.fromkeys(["ends", "not given", "demog short", "SciPy short", "peak missed"], "sum")
    how: Any = sums | {"worst": "max", "demog s": ["median", "max"], "SciPy s": "median"}
    print(table.groupby("kind").agg(how).round(3).to_string())
    return seconds < MOST_SECONDS


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
