"""Could the fitted model have produced these samples?"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from demog.core import checks
from demog.core.draws import median_spread
from demog.core.summary import Result, Summary
from demog.mortality.bayes.likelihood import Samples
from demog.mortality.bayes.population import Population

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A P below this is a poor fit.
POOR = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck(Result):
    """The real samples beside those that the posterior would produce.

    Example:
        >>> import demog
        >>> ages = demog.datasets.simulated_porpoises()
        >>> posterior = demog.fit_bycatch_model(ages["stranded"], ages["bycaught"], seed=1, steps=2)
        >>> (posterior.predictive_check(seed=1).pvalues > 0.05).to_dict()
        {'strandings': True, 'bycatch': True}
    """

    _table: pd.DataFrame
    _pvalues: dict[str, float]

    @property
    def table(self) -> pd.DataFrame:
        """By sample and age, the ``observed`` and ``expected`` counts, and a 95% range."""
        return self._table.copy()

    @property
    def pvalues(self) -> "pd.Series[float]":
        """For each sample, how often a simulated one lay further from its expectation.

        The distance is Freeman and Tukey's, Σ(√O − √E)², which rare ages cannot dominate as they
        do χ². The data are used twice, so these values are small less often than P values are.
        """
        return pd.Series(self._pvalues, name="P")

    def summary(self) -> Summary:
        """Each sample's P, and the ages whose counts fall outside their range."""
        table = self._table
        odd = table[~table["observed"].between(table["lower"], table["upper"])].index
        result = self.pvalues.to_frame()
        result["ages outside the 95% range"] = [
            ", ".join(str(age) for s, age in odd if s == name) or "none" for name in self._pvalues
        ]
        notes = [f"The model fits the {s} poorly." for s, p in self._pvalues.items() if p < POOR]
        return Summary("Predictive check", result, notes)

    def plot(self, ax: "Axes | None" = None, sample: str = "strandings") -> "Axes":
        """The counts of the ``"strandings"`` or the ``"bycatch"``, with their simulated range."""
        from demog.display.plots import plot_replicates

        name = checks.choice(sample, "sample", self._pvalues)
        return plot_replicates(pd.DataFrame(self._table.xs(name)), ax)


def predictive_check(
    samples: Samples, population: Population, rng: np.random.Generator
) -> PredictiveCheck:
    """Simulate both samples once from each draw, and compare them with the real ones."""
    tables, pvalues = {}, {}
    observed = {"strandings": samples.stranded, "bycatch": samples.bycaught}
    for (name, counts), shares in zip(observed.items(), samples.shares(population), strict=True):
        size = max(round(counts.sum()), 1)
        expected, again = size * shares.T, rng.multinomial(size, shares.T)
        distance = [((np.sqrt(c) - np.sqrt(expected)) ** 2).sum(axis=1) for c in (again, counts)]
        pvalues[name] = float((distance[0] >= distance[1]).mean())
        table = pd.DataFrame({"observed": counts, "expected": expected.mean(axis=0)})
        ranges = median_spread(again.astype(float), 0.95)[["lower", "upper"]]
        tables[name] = table.join(ranges)[samples.kept]
    return PredictiveCheck(pd.concat(tables, names=["sample", "age"]), pvalues)
