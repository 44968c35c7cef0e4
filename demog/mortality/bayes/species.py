"""The harbour porpoise's priors, and how they are carried over to another life history."""

from collections.abc import Mapping
from typing import TypeAlias

#: From each age on, the mean and SD of daughters a year.
Fertility: TypeAlias = Mapping[int, tuple[float, float]]

#: Table 1 of Moore & Read (2007): the upper end of each uniform prior, which starts at 0.
UPPER = {"a1": 3, "a2": 1, "a3": 1, "b1": 5, "b3": 1, "D": 1, "E": 5, "F": 10, "t0": 1}
PORPOISE_MAX_AGE, PORPOISE_DAUGHTERS = 24, 0.476
_PORPOISE_BETAS = {4: (8.2, 5.5), 5: (12.0, 0.9)}
#: The greatest ages that might be given to a population of porpoises.
PORPOISE_LIVES = range(10, 31)
_MOST_LOSS = 0.5

#: For any other species, the power of each hazard's height that is uniform. Uniform heights use up
#: nearly all the growth that the births allow, and the ages are too weak to correct that. The
#: three natural powers add up to 1, which spreads their joint cost, and so r_nat, about evenly.
SHAPES = {"a1": 1 / 2, "a2": 1 / 4, "a3": 1 / 4, "D": 1 / 2}


def porpoise_fertility() -> Fertility:
    """The moments of Table 1's two beta distributions."""
    moments = {}
    for age, (a, b) in _PORPOISE_BETAS.items():
        mean = PORPOISE_DAUGHTERS * a / (a + b)
        moments[age] = mean, mean * (b / a / (a + b + 1)) ** 0.5
    return moments


def is_porpoise(fertility: Fertility, max_age: int) -> bool:
    """Whether this is the life history for which the paper chose its priors."""
    return fertility == porpoise_fertility() and max_age in PORPOISE_LIVES


def usual_bounds(fertility: Fertility, max_age: int) -> dict[str, tuple[float, float]]:
    """Table 1, with the rates that act throughout life put on this life's time scale.

    A calf's first year is a year in any species, and E measures ratios of ages, so a1, b1, t0 and E
    stay. The limits on growth cut off a2 and a3 long before their bounds do.
    """
    upper = {name: float(high) for name, high in UPPER.items()}
    for name in ("b3", "D"):
        upper[name] *= min(_pace(fertility, max_age), 4)
    if not is_porpoise(fertility, max_age):
        upper["F"] = float(max_age)
    return {name: (0.0, high) for name, high in upper.items()}


def usual_loss(fertility: Fertility, max_age: int) -> float:
    """The porpoise's limit on the cost of bycatch, as the same fall in numbers over a lifetime."""
    return _MOST_LOSS * min(_pace(fertility, max_age), 1)


def usual_oldest_share(fertility: Fertility, max_age: int) -> float:
    """The paper's 1%; or more, since a greatest age is mostly that of a small, fished sample."""
    return 0.01 if is_porpoise(fertility, max_age) else 0.05


def _pace(fertility: Fertility, max_age: int) -> float:
    return 1.0 if is_porpoise(fertility, max_age) else PORPOISE_MAX_AGE / max_age
