"""The maximum of one sample's likelihood, with all that is needed to examine or repeat it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from demog.core.arrays import Floats
from demog.mortality.engine.age_classes import AgeSample
from demog.mortality.engine.bycatch_spline import own_shares
from demog.mortality.engine.coordinates import Coordinates
from demog.mortality.engine.likelihood import Likelihood, SampleBatch, mixture
from demog.mortality.engine.search import search_thoroughly
from demog.mortality.siler import PARAMETERS, Siler


@dataclass(frozen=True, eq=False)
class Peak:
    """A sample, its likelihood and bounds, and the best point found."""

    sample: AgeSample
    r: float
    coordinates: Coordinates
    likelihood: Likelihood
    #: The working parameters, as one column.
    point: Floats
    loglik: float
    converged: bool

    @property
    def params(self) -> dict[str, float]:
        """Siler's parameters, and alpha for a mixture."""
        return {name: float(row[0]) for name, row in self.coordinates.to_siler(self.point).items()}

    @property
    def curve(self) -> Siler:
        """The curve of natural deaths."""
        params = self.params
        return Siler(*(params[name] for name in PARAMETERS))

    def information(self) -> Floats:
        """Minus the Hessian, in the working parameters."""
        return self.coordinates.evaluate(self.likelihood, self.point, np.arange(1))[2][..., 0]

    def expected(self) -> pd.DataFrame:
        """Observed and expected animals in each sampled class; for a mixture, also the parts."""
        sample, total = self.sample, self.sample.counts.sum()
        shares, _ = self.likelihood.natural_shares(self.coordinates.tie(self.point))
        natural = total * shares[:, 0]
        columns = {"observed": sample.counts, "expected": natural}
        if sample.bycatch is not None:
            both = sample.counts[:, None], sample.bycatch[:, None]
            caught = self.likelihood.bycatch_shares(self.point, shares, *both)[:, 0]
            alpha, bycatch = self.params["alpha"], total * caught
            columns["expected"] = mixture(alpha, natural, bycatch)
            columns |= {"natural": alpha * natural, "bycatch": (1 - alpha) * bycatch}
            if sample.joint:
                columns["observed in nets"] = sample.bycatch
                columns["expected in nets"] = sample.bycatch.sum() * caught
                alone = own_shares(sample.bycatch, sample.spline)
                columns["smoothed in nets"] = sample.bycatch.sum() * alone
        ages = sample.classes.ages
        table = pd.DataFrame(columns, index=pd.Index(ages.astype(int), name="age"))
        return table.loc[sample.classes.sampled(ages)]


def find_peak(sample: AgeSample, r: float, coordinates: Coordinates) -> Peak:
    """Search from the whole grid of starts for one sample's highest peak."""
    alone = SampleBatch.of(sample, r)
    best, horizon = search_thoroughly(alone, coordinates)
    loglik, converged = float(best.values[0]), bool(best.converged[0])
    return Peak(sample, r, coordinates, Likelihood(alone, horizon), best.points, loglik, converged)
