"""The likelihood ratio test of one model against another."""

import pandas as pd

from demog.core.summary import Summary
from demog.errors import DataError
from demog.recapture.checking.comparable import check_comparable, check_nested
from demog.recapture.results.fit import RecaptureFit
from demog.recapture.results.significance import HypothesisTest


def likelihood_ratio_test(
    simple: RecaptureFit, general: RecaptureFit, c_hat: float = 1.0
) -> HypothesisTest:
    """Tests a model against a more general one, of which it must be a special case.

    The statistic is twice the gain in log-likelihood, divided by ``c_hat``.

    Example:
        >>> import demog
        >>> dippers = demog.datasets.dippers()
        >>> simple, general = demog.fit_cjs(dippers), demog.fit_cjs(dippers, phi="~ time")
        >>> test = demog.likelihood_ratio_test(simple, general)
        >>> round(test.statistic, 2), test.df, round(test.pvalue, 2)
        (7.11, 5, 0.21)
    """
    from scipy.special import chdtrc

    check_comparable({"The simple model": simple, "the general model": general}, c_hat)
    df = general.n_params - simple.n_params
    if df < 1:
        raise DataError(
            f"{simple.name} has {simple.n_params} parameters, and {general.name} has "
            f"{general.n_params}. Give the model with fewer first."
        )
    doubts = check_nested(simple, general)
    # ĉ moves the peak of a model with random effects of time.
    gain = general.adjusted(c_hat).loglik - simple.adjusted(c_hat).loglik
    statistic = max(2 * gain / c_hat, 0.0)
    pvalue = float(chdtrc(df, statistic))
    notes = [f"{simple.name}, against {general.name}.", *doubts]
    if c_hat != 1:
        notes.append(f"χ² is divided by ĉ = {c_hat:.3g}.")
    table = pd.DataFrame({"χ²": statistic, "df": df, "P": pvalue}, index=["test"])
    return HypothesisTest(statistic, df, pvalue, None, Summary("Likelihood ratio", table, notes))
