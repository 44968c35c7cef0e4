import numpy as np

import demog

GIVEN = "0.02 0.04 90% 40% 65% 0.84 0.15 95% 1.92 0.7 0.9"


def joint_claims(c):
    joint, (_, juveniles, adults) = c.joint, c.answer.to_numpy()
    real, larger = c.tolls["α = 0.5"]
    yield f"charges more than {int(-real)} units"
    assert larger < real
    yield f"falls from {c.mixture.params['alpha']:.0%} to {joint.params['alpha']:.0%}"
    assert "a spline with 5 coefficients" in joint.summary().notes[0]
    assert joint.goodness_of_fit(15).pvalue > 0.05
    yield f"by {c.plain.aic - joint.aic:.0f} units of AIC"
    yield "survive at {:.2f}, between {:.2f} and {:.2f}".format(*adults)
    yield f"at {juveniles[0]:.2f} in place of {c.mixture.stage_survival(1, 3):.2f}"
    yield f"from {juveniles[1]:.2f} almost to 1"
    yield f"*at least* {juveniles[1]:.2f}"
    assert juveniles[2] > 0.995
    assert (c.held["the paper's"] < 90).all() and (c.held["joint"] > 90).all()
    assert (joint.expected.eval("bycatch / expected")[[16, 18]] > 0.95).all()
    assert joint.curve.survival(14) < c.mixture.curve.survival(14)

    def held_at(alpha):
        return demog.fit_siler(c.stranded, 0.02, c.bycaught, joint=True, fixed={"alpha": alpha})

    def widening(table):
        return table.eval("upper - lower") / c.answer.eval("upper - lower")

    assert (widening(held_at(0.7).stages(c.stages))[:2] < 0.5).all()
    yield f"is {joint.loglik - held_at(0.9).loglik:.1f} units below"
    assert widening(joint.stages(c.stages, r=(-0.02, 0.06))).idxmax() == "adults"


def claims(c):
    mixture, plain = c.mixture, c.plain
    yield f"make up {c.shares['bycaught'].loc[1:3].sum():.0%} of the bycatch"
    yield f"older than {np.flatnonzero(c.bycaught)[-1]}."
    calves, yearlings = plain.expected["expected"].loc[:1]
    yield f"expects {calves:.0f} calves and {yearlings:.0f} one-year-olds"
    alpha = mixture.params["alpha"]
    yield f"{alpha:.0%} of the strandings"
    yield f"other {1 - alpha:.0%}, about {184 * (1 - alpha):.0f} animals"
    assert plain.goodness_of_fit(15).pvalue < 0.05 < mixture.goodness_of_fit(15).pvalue
    yield f"better by {plain.aic - mixture.aic:.1f} units"

    before, after = c.stage_rates(plain), c.stage_rates(mixture)
    assert (after > before).all() and (after - before).idxmax() == "juveniles"
    yield f"from {before['juveniles']:.2f} to {after['juveniles']:.2f}"
    yield f"from {1 - before['juveniles']:.0%} to {1 - after['juveniles']:.0%}"

    fits = {
        alpha: demog.fit_siler(c.stranded, 0.02, c.bycaught, max_age=21, fixed={"alpha": alpha})
        for alpha in np.linspace(0.2, 1, 17)
    }
    close = {alpha: fit for alpha, fit in fits.items() if fit.loglik > mixture.loglik - 2}
    yield f"from {min(close):.2f} to {max(close):.2f} is believable"
    for stage in ("juveniles", "adults"):
        rates = [c.stage_rates(fit)[stage] for fit in close.values()]
        yield f"runs from {min(rates):.2f} to {max(rates):.2f}"

    alphas = [demog.fit_siler(c.stranded, r, c.bycaught).params["alpha"] for r in (-0.04, 0.04)]
    assert np.ptp(alphas) < 0.01
    yield from joint_claims(c)

    yield f"calves a survival of {after['calves']:.2f}"
    for stand_in in (c.squared, c.by_ratio):
        yield f"Both give about {stand_in:.2f}"
    yield "is {:.2f} at age 10, and only {:.2f} at age 15".format(*mixture.curve.survival([10, 15]))
    yield f"a {c.from_nets[1]:.0%} chance"

    assert (np.ptp(c.doubts.iloc[1:3].to_numpy(), axis=1) < 0.04).all()
    yield f"rises to {c.doubts.loc['α', '12+ pooled']:.2f}"
    gains = c.doubts.loc["AIC gain"]
    yield "from {:.0f} to {:.0f} with the old animals pooled, and to {:.0f} without".format(*gains)
    papers = demog.fit_siler(c.stranded, 0.02, c.bycaught, omit=[0])
    yield f"= {papers.params['alpha']:.2f}$, and no longer"
    assert papers.aic > demog.fit_siler(c.stranded, 0.02, omit=[0]).aic

    found = c.stage_rates(c.simulated)
    yield f"at {1 - found['calves']:.0%} where the truth is {1 - c.truth['calves']:.0%}"
    yield f"at {1 - found['juveniles']:.0%} for {1 - c.truth['juveniles']:.0%}"
    assert abs(found["adults"] - c.truth["adults"]) < 0.01
