"""Reasons to doubt a posterior that has converged, each with what to do about it."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from demog.core.arrays import Floats
from demog.mortality.bayes.likelihood import OLD_PORPOISE, Samples
from demog.mortality.bayes.predictive import POOR, predictive_check
from demog.mortality.bayes.priors import BycatchPriors, population_of

_FEW_ANIMALS = 30
#: The edge of a range holds at most this share of its length, and of the prior's draws.
_EDGE = 0.05
#: The share of the posterior that may lie in that edge.
_PILED = 0.15
_PRIOR_DRAWS, _CHECKED_DRAWS = 1000, 1000


class _Limit(NamedTuple):
    """One end of a quantity's range, with its other end, and the argument that sets it."""

    quantity: str
    end: float
    other_end: float
    argument: str


def few_animals(samples: Collection[Samples]) -> str:
    """A message if a sample is too small to move the prior."""
    fewest = min(min(s.stranded.sum(), s.bycaught.sum()) for s in samples)
    if fewest >= _FEW_ANIMALS:
        return ""
    return f"One sample has only {fewest:g} animals, so the result is mostly the prior."


def too_old(samples: Collection[Samples], priors: BycatchPriors) -> str:
    """A message if the porpoise's life history was left in place for much older animals."""
    share = max(s.old_share for s in samples)
    if share <= 1 / 3 or not priors.borrowed:
        return ""
    return (
        f"In one sample {share:.0%} of the animals are aged {OLD_PORPOISE} or more, which is "
        "unlike a harbour porpoise. Do not use these numbers for another species: give "
        f"BycatchPriors its own {' and '.join(priors.borrowed)}."
    )


def poor_fit(samples: Samples, priors: BycatchPriors, draws: pd.DataFrame) -> str:
    """A message if a predictive check fails. It has its own seed, and so is always the same."""
    some = draws.iloc[:: max(len(draws) // _CHECKED_DRAWS, 1)]
    check = predictive_check(samples, population_of(priors, some), np.random.default_rng(0))
    level = POOR / len(check.pvalues)  # either sample can raise the flag
    poor = check.pvalues.index[check.pvalues < level]
    if poor.empty:
        return ""
    return (
        f"The model fits the {' and the '.join(poor)} poorly (P < {level:g}), so the intervals may "
        "miss the truth. See which ages stray in predictive_check(), and check that the life "
        "history is this species', and that every age was sampled fairly."
    )


def against_limits(priors: BycatchPriors, draws: pd.DataFrame) -> str:
    """A message if draws pile against any limit, well beyond what the prior itself puts there."""
    after = _limited(priors, draws)
    before = _limited(priors, priors.sample(_PRIOR_DRAWS, seed=0))
    pressed = []
    for quantity, end, other_end, argument in _limits(priors):
        usual, found = (np.abs(values[quantity] - end) for values in (before, after))
        edge = min(_EDGE * abs(other_end - end), np.quantile(usual, _EDGE))
        if (found < edge).mean() > _PILED:
            side = "upper" if end > other_end else "lower"
            pressed.append(f"{quantity} against its {side} limit of {end:.3g} ({argument}=)")
    if not pressed:
        return ""
    return (
        f"The data press {', and '.join(pressed)}. Check that max_age and fertility are this "
        "species'. Then widen what you can in BycatchPriors, and see whether the results change."
    )


def _limits(priors: BycatchPriors) -> Iterator[_Limit]:
    """Every limit that is a choice. No rate could be below 0, and no calf's age above 1."""
    for name, (low, high) in priors.limits.items():
        argument = "bounds" if name in priors.bounds else "most_daughters"
        if low > 0:
            yield _Limit(name, low, high, argument)
        if (name, high) != ("t0", 1):
            yield _Limit(name, high, low, argument)
    slowest, fastest = priors.r_nat
    yield _Limit("r_nat", slowest, fastest, "r_nat")
    yield _Limit("r_nat", fastest, slowest, "r_nat")
    yield _Limit("r_nat − r", priors.most_loss, 0, "most_loss")
    yield _Limit("survival to max_age", priors.oldest_share, 0, "oldest_share")


def _limited(priors: BycatchPriors, draws: pd.DataFrame) -> dict[str, Floats]:
    values = {name: draws[name].to_numpy() for name in (*priors.limits, "r_nat")}
    values["r_nat − r"] = (draws["r_nat"] - draws["r"]).to_numpy()
    values["survival to max_age"] = population_of(priors, draws).natural.lx[-1]
    return values
