"""Fits the Bayesian model of natural mortality, bycatch and growth."""

from collections.abc import Collection

from demog.core.arrays import Seed
from demog.errors import DataError
from demog.lifetables.counts import Counts
from demog.mortality.bayes.likelihood import LogPosterior, make_samples
from demog.mortality.bayes.population import WATCHED
from demog.mortality.bayes.posterior import BycatchPosterior
from demog.mortality.bayes.priors import BycatchPriors
from demog.sampling.chains import sample_posterior


def fit_bycatch_model(
    stranded: Counts,
    bycaught: Counts,
    gamma: float = 0.5,
    mix: str = "modelled",
    seed: Seed = None,
    *,
    priors: BycatchPriors | None = None,
    omit: Collection[int] = (),
    added_calves: float = 0,
    steps: int | None = None,
) -> BycatchPosterior:
    """Estimate natural mortality, bycatch mortality and growth together (Moore & Read 2007).

    Four independent ensembles of emcee's walkers start from exact draws of the prior. They run
    until R-hat is at most 1.01, with 1,000 effective draws of r, r_nat and take, or else the
    result says that they have not converged.

    Args:
        stranded: Animals found dead at ages 0, 1, 2, ..., from any cause.
        bycaught: Animals known to have died in fishing gear, by age.
        gamma: How likely a natural death is to be found, relative to a death in a net. The ages
            cannot tell, and the default is the middle one of the paper's guesses for the porpoise.
        mix: The ages of the bycatch among the strandings. ``"modelled"`` takes them from the
            model. ``"observed"`` takes the sample's own proportions as exact, as the paper did.
        seed: Makes the result repeatable.
        priors: By default, those of the harbour porpoise. Another species needs its own.
        omit: Ages that were not sampled fairly, such as ``[0]``. They leave both samples.
        added_calves: Calves to add to the bycatch, for those that starved when their mothers
            drowned.
        steps: A fixed number of steps for each walker after the warm-up, in place of that rule.

    Example:
        >>> import demog
        >>> ages = demog.datasets.simulated_porpoises()
        >>> posterior = demog.fit_bycatch_model(ages["stranded"], ages["bycaught"], seed=1, steps=2)
        >>> len(posterior.draws)  # a quick look; without steps, it runs until it has converged
        2400
    """
    priors = given_priors(priors)
    samples = make_samples(stranded, bycaught, gamma, mix, omit, added_calves, priors.max_age)
    target = LogPosterior(priors, samples)
    found = sample_posterior(target, target.describe, WATCHED, target.names, seed, steps)
    return BycatchPosterior(*found, priors, {"": samples})


def given_priors(priors: object) -> BycatchPriors:
    """The argument ``priors``, checked, or else the porpoise's."""
    if priors is None:
        return BycatchPriors()
    if not isinstance(priors, BycatchPriors):
        raise DataError(f"priors is a {type(priors).__name__}. Give demog.BycatchPriors(...).")
    return priors
