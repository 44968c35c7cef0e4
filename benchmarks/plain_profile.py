"""A slow profile interval from SciPy alone, which shares no code or starts with demog.

It hands SLSQP the definition: the furthest survival among curves within 1.92 of the peak. Only the
basis of a joint fit's spline is taken from demog, since that defines the model.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import minimize

DROP, STEP, LIMIT = 1.920729, 1e-7, 12.0
# First year's juvenile hazard, a2, ln senescent hazard at the oldest age, exp(−b1), b3, alpha.
LOWER, UPPER = np.array([0, 0, -40, np.exp(-20), 0, 1e-6]), np.array([50, 50, 100, 1, 2, 1.0])


class Problem:
    """One sample. Every method takes a row of parameters for each curve."""

    def __init__(
        self,
        counts: Any,
        r: float = 0.0,
        bycatch: Any = None,
        sample: str = "deaths",
        max_age: int | None = None,
        joint: bool = False,
        omit: Sequence[int] = (),
        open_from: int | None = None,
        fixed: dict[str, float] | None = None,
        spline: Any = None,
    ) -> None:
        self.r, self.sample, self.joint, self.omit = r, sample, joint, list(omit)
        self.oldest = int(np.flatnonzero(counts)[-1])
        self.first = min(set(range(99)) - set(omit))
        self.ages = np.arange((5 * self.oldest + 60 if max_age is None else max_age) + 1)
        # Without growth, the deaths past the last age are known exactly.
        self.closed = max_age is None and sample == "deaths"
        last = max(self.oldest, 0 if bycatch is None else np.flatnonzero(bycatch)[-1], *omit) + 1
        self.pooled = min(last if open_from is None else open_from, self.ages[-1])
        self.counts = self._classes(counts)
        self.bycatch: Any = None if bycatch is None else self._classes(bycatch)
        self.spline, size = spline, 0 if spline is None else spline.basis.shape[1]
        self.lower, self.upper = np.r_[LOWER, [-LIMIT] * size], np.r_[UPPER, [LIMIT] * size]
        for name, value in (({"alpha": 1} if bycatch is None else {}) | (fixed or {})).items():
            place = ["a1", "a2", "a3", "b1", "b3", "alpha"].index(name)
            assert name in ("a2", "b3", "alpha") or (name, value) == ("a1", 0)
            self.lower[place] = self.upper[place] = value

    def _classes(self, values: Any) -> Any:
        values = np.atleast_2d(values).astype(float)[:, : self.ages.size]
        values = np.pad(values, ((0, 0), (0, self.ages.size - values.shape[1])))
        values[:, self.omit] = 0
        return np.column_stack([values[:, : self.pooled], values[:, self.pooled :].sum(axis=1)])

    def _hazard(self, x: Any, ages: Any) -> Any:
        young, constant, old, decay, rise = x.T[:5, :, None]
        senescent = np.exp(np.minimum(old + rise * (ages - self.oldest - 1), 20))
        return young * decay ** np.maximum(ages - self.first, 0) + constant + senescent

    def survival(self, x: Any, first: int, last: int) -> Any:
        ages = np.arange(first, last + 1)
        hazard = self._hazard(x, ages)
        alive = np.exp(hazard - hazard.cumsum(axis=1) - self.r * (ages - first))
        return (alive * np.exp(-hazard)).sum(axis=1) / alive.sum(axis=1)

    def loglik(self, x: Any) -> Any:
        hazard = self._hazard(x, self.ages) * (self.ages >= self.first)
        weights = np.exp(hazard - hazard.cumsum(axis=1) - self.r * self.ages)
        if self.sample == "deaths":
            weights[:, : -1 if self.closed else None] *= -np.expm1(
                -hazard[:, : -1 if self.closed else None]
            )
        p = self._classes(weights + 1e-200)
        p /= p.sum(axis=1, keepdims=True)
        if self.bycatch is None:
            return np.log(p + 1e-200) @ self.counts[0]
        alpha, q = np.minimum(x[:, 5:6], 1 - 1e-10), self.bycatch / self.bycatch.sum()
        extra = 0
        if self.joint:
            q = self._nets(alpha * p, 1 - alpha) if self.spline is None else self._smooth(x[:, 6:])
            extra = np.log(q + 1e-200) @ self.bycatch[0]
        return np.log(alpha * p + (1 - alpha) * q + 1e-200) @ self.counts[0] + extra

    def _smooth(self, coefficients: Any) -> Any:
        weights = np.exp(coefficients @ self.spline.basis.T) * self.spline.support
        q = self._classes(np.pad(weights, ((0, 0), (self.first, 0))))
        return q / q.sum(axis=1, keepdims=True)

    def _nets(self, a: Any, c: Any) -> Any:
        """The bycatch's shares, by the secant method on their multiplier."""
        n, b = self.counts, self.bycatch

        def shares(multiplier: Any) -> Any:
            middle = multiplier * a - (n + b) * c
            root = np.sqrt(middle**2 + 4 * multiplier * c * b * a)
            small = 2 * b * a / (np.abs(middle) + root + 1e-300)
            return np.where(middle > 0, small, (root - middle) / (2 * multiplier * c))

        old, new = np.full_like(c, b.sum()), b.sum() + n.sum() * c + 1
        before = 1 / shares(old).sum(axis=1, keepdims=True) - 1
        for _ in range(40):
            q = shares(new)
            miss = 1 / q.sum(axis=1, keepdims=True) - 1
            if not (np.abs(miss) > 1e-9).any():
                break
            step = np.where(np.abs(miss) > 1e-9, miss * (new - old) / (miss - before), 0)
            old, new, before = new, np.maximum(new - step, b.sum()), miss
        return q / q.sum(axis=1, keepdims=True)

    def random_start(self, rng: np.random.Generator) -> Any:
        level = rng.exponential(2 / self.oldest, 2) * rng.choice([0.05, 1], 2)
        rise = np.exp(rng.uniform(0, np.log(40))) / self.oldest
        start = [*level, rng.uniform(-3, 3), rng.uniform() ** 2, rise, rng.uniform(0.02, 1)]
        start += list(rng.uniform(-3, 0, self.lower.size - 6))
        return np.clip(start, self.lower, self.upper)

    def solve(self, goal: Callable[[Any], Any], start: Any, floor: float | None = None) -> Any:
        """Minimise `goal`, among points whose log-likelihood is at least `floor`."""
        unit = np.array([0.05, 0.02, 1, 0.3, 2 / self.oldest, 0.2] + [1] * (self.lower.size - 6))

        def with_slopes(function: Callable[[Any], Any]) -> dict[str, Any]:
            @lru_cache(1)
            def both(scaled: tuple[float, ...]) -> Any:
                x = np.clip(scaled * unit, self.lower, self.upper)
                steps = np.where(x + STEP > self.upper, -STEP, STEP) * (self.lower < self.upper)
                values = function(np.vstack([x, x + np.diag(steps)]))
                return values[0], (values[1:] - values[0]) / np.where(steps, steps, 1) * unit

            return {"fun": lambda y: both(tuple(y))[0], "jac": lambda y: both(tuple(y))[1].copy()}

        above: Any = []
        if floor is not None:
            above = [{"type": "ineq", **with_slopes(lambda x: self.loglik(x) - floor)}]
        result = minimize(
            x0=start / unit,
            method="SLSQP",
            bounds=list(zip(self.lower / unit, self.upper / unit, strict=True)),
            constraints=above,
            options={"maxiter": 80, "ftol": 1e-6},
            **with_slopes(goal),
        )
        return np.clip(result.x * unit, self.lower, self.upper)


def intervals(
    problem: Problem, stages: Sequence[tuple[int, int]], n_starts: int, rng: np.random.Generator
) -> tuple[float, Any]:
    """The highest log-likelihood, and the lower and upper end (rows) for each stage."""
    with np.errstate(all="ignore"):
        starts = [problem.random_start(rng) for _ in range(2 * n_starts)]
        found = [problem.solve(lambda x: -problem.loglik(x), start) for start in starts]
        heights = np.nan_to_num(problem.loglik(np.array(found)), nan=-np.inf)
        floor = heights.max() - DROP
        _, distinct = np.unique(-heights.round(2), return_index=True)
        peaks = [found[place] for place in distinct[:4]]
        for stage in stages:
            for sign in (20, -20):

                def goal(x: Any, stage: Any = stage, sign: int = sign) -> Any:
                    return sign * problem.survival(x, *stage)

                starts = [*peaks, *(problem.random_start(rng) for _ in range(n_starts))]
                found += [problem.solve(goal, start, floor) for start in starts]
        points = np.array(found)
        heights = problem.loglik(points)
        allowed = points[heights >= floor - 1e-3]
        values = np.array([problem.survival(allowed, *stage) for stage in stages])
    return float(np.nanmax(heights)), np.array([values.min(axis=1), values.max(axis=1)])
