"""A free age distribution Q for the bycatch, from both samples, for a given curve and α.

With n strandings, b bycaught animals, A = α·p and c = 1 − α, the joint log-likelihood

    Σ n·ln(A + c·Q) + Σ b·ln Q

is concave in Q. At its peak n·c/(A + c·Q) + b/Q is one number, 1/μ, wherever Q is above 0. That
is a quadratic in each Q, and μ makes them sum to 1. So the search never has to move Q itself.
"""

import numpy as np

from demog.core.arrays import Floats
from demog.mortality.age_distribution import TINY
from demog.mortality.engine.hazard import add_gram, dot

_MOST_STEPS = 30
# The log-likelihood's error is about the square of this.
_CLOSE = 1e-7


def best_shares(alpha: Floats, natural: Floats, counts: Floats, bycatch: Floats) -> Floats:
    """Q by class (rows), for each column's α and shares of natural deaths."""
    part, rest = alpha * natural, 1 - alpha
    pooled, product = (counts + bycatch) * rest, 2 * bycatch * part
    # ΣQ is convex in μ and nearly straight, so Newton's method needs about three steps.
    mu = 1 / (bycatch.sum(axis=0) + rest * counts.sum(axis=0))
    for _ in range(_MOST_STEPS):
        linear = part - pooled * mu
        root = np.sqrt(linear**2 + product * (2 * rest * mu)) + TINY
        # Each form of the root is the one that loses no digits.
        size = np.abs(linear) + root
        shares = np.where(linear >= 0, product * mu / size, size / (2 * rest + TINY))
        total = shares.sum(axis=0)
        if not (np.abs(total - 1) > _CLOSE).any():
            break
        mu = mu - (total - 1) / ((pooled * shares + product / 2) / root).sum(axis=0)
    return np.asarray(shares / total)


def allow_for_shares(information: Floats, pulls: Floats, curvature: Floats, shares: Floats) -> None:
    """Take from the information what is spent on Q, which follows the parameters.

    `curvature` is minus the second derivative in each Q, and `pulls[i]` the mixed derivative in Q
    and parameter i. A share that is 0 stays there.
    """
    slack = np.where(shares > 0, 1 / (curvature + TINY), 0.0)
    centred = pulls - (dot(pulls, slack) / slack.sum(axis=0))[:, None]
    add_gram(information, centred, -slack)
