import numpy as np
import pytest

import demog

GIVEN = "90% 5% 1% 4.5 0.25 0.5 0.45 0.74 0.05 4% 99%"


def claims(c):
    table, adult = c.scenarios.table, c.adults.table["estimate"]
    yield f"samples is {c.ages.index[c.ages.sum(axis=1) > 0].max()}"
    yield f"decline at {(c.before['r'] < 0).mean():.2f}"
    yield f"is between {table['eta'].min():.2f}"
    yield f"and {table['eta'].max():.2f}"
    yield f"runs from {table['take'].min():.0%}"
    yield f"to {table['take'].max():.0%}"
    yield f"population losing {1 - np.exp(table['r']['A']):.0%}"
    yield f"which loses {1 - np.exp(table['r']['B']):.0%}"
    yield f"is acceptable: {c.check.pvalues['strandings']:.0%}"
    yield f"mixture gives {adult['mixture']:.2f}"
    yield f"Bayesian model {adult['Bayesian, γ = 0.5']:.2f}"
    yield f"or {adult['Bayesian, γ = 0.15']:.2f}"
    yield f"the borrowed {adult['borrowed']:.2f}"
    yield f"mixture has {c.mixture.params['alpha']:.0%}"
    yield f"natural, against {table['eta']['B']:.0%}"
    yield f"probability of {c.risk.probabilities['R/2']:.2f}"
    yield f"decline is {c.pooled.probability_of_decline:.2f}"
    yield f"years is {c.pooled.project(50, 100, 0.5, 30).probability_below(0.5):.2f}"
    yield f"only from {c.medians['as before']['r_nat']:.3f}"
    yield f"to {c.medians['more births']['r_nat']:.3f}"
    yield f"rises from {c.medians['as before']['calf_mortality']:.2f}"
    yield f"to {c.medians['more births']['calf_mortality']:.2f}"
    yield f"of only {c.versions['kept']['calf_mortality']:.2f}"
    yield f"stays between {c.versions.loc['take'].min():.0%}"
    yield f"and {c.versions.loc['take'].max():.0%}"
    yield f"gets {c.support[0.15]:.0%}"
    yield f"only {c.support[1]:.0%}"

    assert c.ages["stranded"][0] / c.ages["stranded"][1] == pytest.approx(0.5, abs=0.05)
    assert np.exp(20 * table["r"]["A"]) < 0.1
    assert abs(c.pooled.probability_of_decline - (c.before["r"] < 0).mean()) < 0.15
    for posterior in c.by_gamma.values():
        for natural in (True, False):
            assert posterior.band("daughters", natural=natural)["median"].idxmax() in (4, 5)
    assert c.adults.table["upper"].min() > c.adults.table["lower"]["borrowed"]
    counts = c.check.table.loc["strandings"].loc[10:13]
    assert counts["observed"].sum() > 1.15 * counts["expected"].sum()
    learnt = c.scenarios["B"].summary().table
    assert learnt["source"]["r_nat"] == "mostly prior" and not c.scenarios["B"].flags
    growth = c.scenarios["B"].beside_prior().loc["r"]
    assert growth["shift"] < 0 and growth["width"] > 0.8
    assert "mostly prior" not in set(learnt["source"][["eta", "calf_mortality"]])
    assert learnt["median"]["noncalf_mortality"] > learnt["prior median"]["noncalf_mortality"]
    joint = demog.fit_siler(c.ages["stranded"], 0.02, c.ages["bycaught"], joint=True)
    yield f"does not, gives {joint.params['alpha']:.0%}"
    yield f"They give {c.gloomy:.2f}"
