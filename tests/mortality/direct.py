"""The likelihood written straight from the papers, as a check on the library's fast one."""

import numpy as np
from numpy.testing import assert_allclose

import demog


def loglik(
    params, counts, r=0.0, bycatch=None, sample="deaths", max_age=None, omit=(), open_from=None
):
    x = np.arange((1000 if max_age is None else max_age) + 1)
    curve = demog.Siler(*(params[name] for name in ("a1", "a2", "a3", "b1", "b3")))
    # Survivorship from the first age that counts: before it, a fit may let nearly all die.
    first = min(set(x) - set(omit))
    survival = np.where(x < first, 1, curve.survival(x))
    weights = np.exp(-r * x) * np.cumprod(np.r_[1, survival[:-1]])
    if sample == "deaths":
        weights *= curve.mortality(x)

    def classes(values):
        values = np.r_[values, np.zeros(x.size)][: x.size]
        values[list(omit)] = 0
        return values if open_from is None else np.r_[values[:open_from], values[open_from:].sum()]

    p, n = classes(weights) / classes(weights).sum(), classes(counts)
    if bycatch is not None:
        p = params["alpha"] * p + (1 - params["alpha"]) * classes(bycatch) / classes(bycatch).sum()
    return n[n > 0] @ np.log(p[n > 0] + 1e-300)


def check_derivatives(coordinates, function):
    """The gradient and information, against finite differences."""
    size, step = coordinates.lower.size, 1e-6
    point = np.r_[0.15, 0.03, -0.5, 0.6, 0.25, 0.7, np.linspace(-1, -3, size - 6)][:, None]

    def evaluate(points):
        columns = np.zeros(points.shape[1], dtype=int)
        return coordinates.evaluate(function, points, columns)

    free = [i for i, name in enumerate(coordinates.names) if name not in coordinates.fixed]
    free += range(6, size)
    _, gradient, information = evaluate(point)
    up, down = (evaluate(point + sign * step * np.eye(size)[:, free]) for sign in (1, -1))
    assert_allclose(gradient[free, 0], (up[0] - down[0]) / (2 * step), rtol=1e-5, atol=1e-5)
    numerical = (down[1] - up[1])[free] / (2 * step)
    assert_allclose(information[free][:, free, 0], numerical, rtol=1e-5, atol=1e-4)


#: Every kind of option, alone and together. "bycatch" stands for the franciscana's.
OPTIONS = [
    {},
    {"r": 0.03},
    {"r": -0.05},
    {"max_age": 15},
    {"omit": [0, 1]},
    {"omit": [1, 5, 25], "r": 0.02},
    {"open_from": 10},
    {"open_from": 10, "r": 0.04},
    {"open_from": 10, "max_age": 14},
    {"sample": "standing"},
    {"sample": "standing", "r": 0.02, "omit": [0, 3], "open_from": 12},
    {"bycatch": True, "r": 0.02},
    {"bycatch": True, "r": 0.02, "open_from": 8, "omit": [2]},
    {"bycatch": True, "max_age": 10},
]


def with_bycatch(options, franciscana):
    return options | ({"bycatch": franciscana["bycaught"]} if "bycatch" in options else {})
