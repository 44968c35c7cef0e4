"""The search for the highest of the likelihood's several peaks."""

from collections.abc import Callable, Sequence

import numpy as np

from demog.core.arrays import Floats, Ints
from demog.mortality.age_distribution import NEGLIGIBLE, horizons
from demog.mortality.engine.coordinates import Coordinates
from demog.mortality.engine.likelihood import Likelihood, SampleBatch
from demog.mortality.engine.newton import Ascent, maximise
from demog.mortality.engine.starts import (
    CHALLENGER,
    RESERVES,
    Shape,
    all_shapes,
    starting_points,
    with_other_declines,
)

_FIT_TOLERANCE = 1e-9
_REFIT_TOLERANCE = 1e-4
_FIRST_STEPS = 24
_THOROUGH_STEPS = 120
_EXTRA_STEPS = 500
# One miss in a probe of this size points to a rate well under the 1% that we accept.
_PROBE_SIZE = 400
_TOLERATED = 1
# A peak must be this much higher to show that a reserve start is needed.
_WORTHWHILE = 0.01
# A refit does not finish a climb that would gain less than this on its best peak.
_REFIT_INDIFFERENCE = 0.005


def search_thoroughly(samples: SampleBatch, coordinates: Coordinates) -> tuple[Ascent, int]:
    """Each sample's best peak from the whole grid of starts, and the last age summed over."""

    def strategy(search: _Search) -> None:
        search.try_shapes(all_shapes(coordinates), search.everyone, steps=_THOROUGH_STEPS)
        search.try_other_declines(only_if_idle=False)

    return _search_all_ages(samples, coordinates, strategy, _FIT_TOLERANCE)


def search_resamples(samples: SampleBatch, coordinates: Coordinates, near: Floats) -> Ascent:
    """The best peaks of many similar samples, given the full-data estimate `near`.

    The whole grid would mostly find the same peak again. So every sample gets two starts, and
    the reserve starts are tried on a probe of a few hundred. Those needed there are run on all,
    and a fresh probe follows, until one shows no need for more.
    """

    def strategy(search: _Search) -> None:
        search.indifference = _REFIT_INDIFFERENCE
        search.climb(np.repeat(near[:, None], search.everyone.size, axis=1), search.everyone)
        search.try_shapes([CHALLENGER], search.everyone)
        reserves, unprobed = list(RESERVES), search.everyone
        while reserves and unprobed.size:
            probe, unprobed = unprobed[:_PROBE_SIZE], unprobed[_PROBE_SIZE:]
            before = search.best.values[probe]
            needed = _fewest_starts(search.try_shapes(reserves, probe), before)
            if not needed:
                break
            if unprobed.size:
                search.try_shapes([reserves[index] for index in needed], unprobed)
            reserves = [shape for index, shape in enumerate(reserves) if index not in needed]
        search.try_other_declines(only_if_idle=True)

    return _search_all_ages(samples, coordinates, strategy, _REFIT_TOLERANCE)[0]


def _fewest_starts(values: Floats, before: Floats) -> list[int]:
    """A few rows of `values` that together reach nearly every peak well above `before`."""
    enough = values.max(axis=0) - _WORTHWHILE
    reaches, missed = values >= enough, before < enough
    chosen: list[int] = []
    while missed.sum() > _TOLERATED:
        chosen.append(int((reaches & missed).sum(axis=1).argmax()))
        missed &= ~reaches[chosen[-1]]
    return chosen


def _search_all_ages(
    samples: SampleBatch,
    coordinates: Coordinates,
    strategy: "Callable[[_Search], None]",
    tolerance: float,
) -> tuple[Ascent, int]:
    """Search with a short sum over ages, and again with longer ones where the tail matters."""
    exact = samples.exact_horizon
    tries = horizons(samples.classes.last * 3 // 2 + 10) if exact is None else [exact]

    result, pending = _nothing_found(coordinates, samples.size), np.arange(samples.size)
    for horizon in tries:
        search = _Search(Likelihood(samples.take(pending), horizon), coordinates, tolerance)
        strategy(search)
        search.finish()
        for whole, part in zip(result, search.best, strict=True):
            whole[..., pending] = part
        if exact is not None:
            return result, horizon
        _, at_horizon = search.likelihood.natural_shares(coordinates.tie(search.best.points))
        pending = pending[at_horizon > NEGLIGIBLE]
        if not pending.size:
            break
    result.converged[pending] = False
    return result, horizon


def _nothing_found(coordinates: Coordinates, size: int) -> Ascent:
    points = np.ones((coordinates.lower.size, size))
    return Ascent(points, np.full(size, -np.inf), np.zeros(size, dtype=bool))


class _Search:
    """Keeps the best peak found so far for each sample."""

    def __init__(self, likelihood: Likelihood, coordinates: Coordinates, tolerance: float) -> None:
        self.likelihood, self._coordinates, self._tolerance = likelihood, coordinates, tolerance
        self.everyone = np.arange(likelihood.samples.size)
        self.best = _nothing_found(coordinates, self.everyone.size)
        #: If set, climbs that cannot gain this much on the best peak are given up.
        self.indifference: float | None = None

    def try_shapes(
        self, shapes: Sequence[Shape], columns: Ints, steps: int = _FIRST_STEPS
    ) -> Floats:
        samples = self.likelihood.samples.take(columns)
        starts = [starting_points(shape, samples, self._coordinates) for shape in shapes]
        return self.climb(np.hstack(starts), columns, steps)

    def climb(self, starts: Floats, columns: Ints, steps: int = _FIRST_STEPS) -> Floats:
        """Climb from one or more rounds of starts; gives the heights, a row for each round."""
        owners = np.tile(columns, starts.shape[1] // columns.size)
        ascent = maximise(
            lambda points, live: self._coordinates.evaluate(self.likelihood, points, owners[live]),
            starts,
            self._coordinates.lower,
            self._coordinates.upper,
            self._tolerance,
            steps,
            None if self.indifference is None else self.best.values[owners] + self.indifference,
        )
        heights = ascent.values.reshape(-1, columns.size)
        winners = heights.argmax(axis=0) * columns.size + np.arange(columns.size)
        winners = winners[ascent.values[winners] >= self.best.values[columns]]
        for kept, found in zip(self.best, ascent, strict=True):
            kept[..., owners[winners]] = found[..., winners]
        return heights

    def try_other_declines(self, only_if_idle: bool) -> None:
        """Keep each peak's senescence, but start its juvenile term afresh at other rates.

        Where that term has died away, its rate has no slope to follow; yet at some other rate
        it may be worth having.
        """
        simpler, idle = self._coordinates.without("a1", self.best.points)
        if (columns := np.flatnonzero(idle) if only_if_idle else self.everyone).size:
            samples = self.likelihood.samples.take(columns)
            self.climb(with_other_declines(simpler[:, columns], samples), columns)

    def finish(self) -> None:
        """Give unfinished winners more steps, and remove terms that add nothing."""
        best = self.best
        if (slow := np.flatnonzero(~best.converged)).size:
            best.values[slow] = -np.inf  # so that rounding cannot reject the same peak
            self.climb(best.points.take(slow, axis=1), slow, _EXTRA_STEPS)
        for level in ("a3", "a1"):
            simpler, idle = self._coordinates.without(level, best.points)
            columns = np.flatnonzero(idle)
            values, _, _ = self._coordinates.evaluate(self.likelihood, simpler[:, idle], columns)
            as_good = values >= best.values[columns] - self._tolerance
            best.points[:, columns[as_good]] = simpler[:, columns[as_good]]
            best.values[columns[as_good]] = values[as_good]
