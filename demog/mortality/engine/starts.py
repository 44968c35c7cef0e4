"""Starting points for the search, scaled to each sample's own ages."""

from itertools import product
from typing import NamedTuple

import numpy as np

from demog.core.arrays import Floats
from demog.lifetables.rates import percentile_age
from demog.mortality.engine.coordinates import Coordinates
from demog.mortality.engine.hazard import CONSTANT, DECAY, JUVENILE, SPLINE
from demog.mortality.engine.likelihood import SampleBatch


class Shape(NamedTuple):
    """A kind of mortality curve, free of the species' time scale."""

    #: How many times the juvenile hazard falls by a factor e over the life span.
    decline: float
    #: How many times the senescent hazard rises by a factor e over the life span.
    rise: float
    #: The life span, as the share of the sample that it covers.
    cover: float
    alpha: float


# An infinite decline kills only calves; an infinite rise is a wall just past the oldest animal.
_DECLINES = (np.inf, 20.0, 6.0, 1.5)
_ENDINGS = ((0.5, 1.0), (2.0, 1.0), (5.0, 1.0), (14.0, 1.0), (np.inf, 1.0), (8.0, 0.9))
_ALPHAS = (0.6, 0.2, 0.95)
_HUMP_COVERS, _HUMP_ALPHA = (0.3, 0.5, 0.7, 0.8, 0.9, 0.97), 0.15


#: Tried on every resample: of all shapes, it most often beats the climb from the full-data fit.
CHALLENGER = Shape(np.inf, 14.0, 1.0, 0.2)
#: Tried on every resample only if they prove useful on some.
RESERVES = (
    Shape(6.0, 2.0, 1.0, 0.6),
    Shape(20.0, np.inf, 1.0, 0.95),
    Shape(np.inf, 0.5, 1.0, 0.95),
    Shape(np.inf, np.inf, 1.0, 0.6),
    Shape(6.0, 8.0, 0.9, 0.2),
)


def all_shapes(coordinates: Coordinates) -> list[Shape]:
    """A grid over the kinds of optimum that real samples have."""
    alphas = _ALPHAS if "alpha" in coordinates.free else _ALPHAS[:1]
    grid = product(_DECLINES, _ENDINGS, alphas)
    return [Shape(decline, rise, cover, alpha) for decline, (rise, cover), alpha in grid]


def starting_points(shape: Shape, samples: SampleBatch, coordinates: Coordinates) -> Floats:
    """A point of this shape for each sample, in working parameters."""
    counts = samples.counts
    years = np.arange(len(counts), dtype=float)
    span = _span(samples, shape.cover)
    mean_hazard = counts.sum(axis=0) / ((years + 0.5) @ counts)

    lower, upper = coordinates.lower[:, None], coordinates.upper[:, None]
    points = np.zeros((len(lower), samples.size))
    if samples.spline is not None:
        points[SPLINE:] = samples.spline.start
    juvenile, constant, log_senescent, decay, rise, alpha = points[:SPLINE]
    juvenile[:] = constant[:] = 0.35 * mean_hazard
    decay[:], rise[:], alpha[:] = np.exp(-shape.decline / span), shape.rise / span, shape.alpha
    np.clip(points, lower, upper, out=points)
    # Senescence alone leaves about exp(−1.5) of the animals alive at the end of the span.
    at_end = np.maximum(1.5 * np.minimum(rise, 1), 0.35 * mean_hazard)
    log_senescent[:] = np.log(at_end) + rise * (len(counts) - span)
    return points


def humps(samples: SampleBatch, coordinates: Coordinates) -> Floats:
    """Rounds of points at which the few natural deaths of a mixture all come at about one age.

    A chance cluster of ages makes such a peak, and a small sample may be unable to reject it.
    """
    shapes = [Shape(np.inf, np.inf, cover, _HUMP_ALPHA) for cover in _HUMP_COVERS]
    points = np.hstack([starting_points(shape, samples, coordinates) for shape in shapes])
    points[[JUVENILE, CONSTANT]] = 0
    return points


def with_other_declines(points: Floats, samples: SampleBatch) -> Floats:
    """Copies of the points, side by side, each with another rate of juvenile decline."""
    span = _span(samples, 1.0)
    copies = np.tile(points, len(_DECLINES))
    copies[DECAY] = np.concatenate([np.exp(-decline / span) for decline in _DECLINES])
    return copies


def _span(samples: SampleBatch, cover: float) -> Floats:
    """How many classes it takes to hold this share of each sample."""
    return np.asarray(percentile_age(samples.counts.T, 100 * cover) + 1)
