import numpy as np

import demog

GIVEN = "95% 0.15 0.02 0.04 0.5 2%"


def claims(c):
    yield f"values, {c.by_hand['log-likelihood'].idxmax()} suits"
    sexes = c.dolphins.groupby("sex")["count"].sum()
    yield f"{sexes['female']} female and {sexes['male']} male"
    ratio, _, lower, upper = np.exp(c.by_sex.coefficients.iloc[0])
    yield f"ratio of {ratio:.2f}, with a 95% interval from {lower:.2f} to {upper:.2f}"
    female, male = c.by_sex.stages({"calves": (0, 0)}).itertuples()
    assert male.upper > female.lower
    delta = c.ranking.table["delta"]
    assert (delta.index[0], delta.index[-1]) == ("constant term", "no difference")
    yield f"last, {delta.iloc[-1]:.1f} units"
    yield f"span only {delta.iloc[2]:.1f} units"
    assert "not identified" in c.fits["constant term"].flags

    calves = c.recovered.loc["calves"]
    yield f"at {calves['mixture']:.3f}, where the truth is {calves['truth']:.3f}"
    miss = (c.recovered["causes"] - c.recovered["truth"]).abs().max()
    yield f"within {np.ceil(1000 * miss) / 1000} of the truth"
    mixture, natural, netted = (c.rates.loc[name] for name in c.rates.index.unique(0))
    assert (mixture - natural)["estimate"].iloc[1:].abs().max() < 0.02
    young = natural.loc["juveniles"], netted.loc["juveniles"]
    yield f"from {young[0].estimate:.2f} to {young[1].estimate:.2f}"
    assert young[0].upper - young[0].lower > young[1].upper - young[1].lower

    assert round(c.too_young.matrix(40)[16] @ np.arange(40), 3) == 14
    scattered = demog.AgeingError(cv=0.1)
    steeper = demog.fit_mortality(c.franciscanas, ageing_error=scattered, **c.settings)
    assert steeper.curve.b3 > c.with_causes.curve.b3
    none, four, two = (row for _, row in c.teeth.iterrows())
    yield f"is {four.estimate:.3f} and not {none.estimate:.3f}"
    yield f"it is {two.estimate:.3f}, which"
    assert two.estimate > none.upper
    yield f"rises from {none['at 15']:.2f} to {two['at 15']:.2f}"
    yield f"differ by only {np.ptp(c.teeth['ln L'].to_numpy()):.1f}"

    steady, following, failing = c.trends["fitted"]
    yield f"finds only {steady:.1f}%"
    yield f"it finds {following:.1f}%"
    yield f"by {-failing:.1f}% a year"

    adults, young = c.worn.loc["adults", "estimate"], c.worn.loc["young", "estimate"]
    yield f"from {adults['real ages']:.3f} to {adults['as exactly 10']:.3f}"
    yield f"from {young['real ages']:.3f} to {young['left out']:.3f}"
    assert all(abs(s["as minimum ages"] - s["real ages"]) < 0.003 for s in (adults, young))
    low, high, ranges = (row for _, row in c.assumed.iterrows())
    yield f"log-likelihood by {abs(low['ln L'] - high['ln L']):.1f}"
    yield f"from {ranges.lower:.2f} to {ranges.upper:.2f}, where"
    yield f"ran from {none.lower:.2f} to {none.upper:.2f}"
    yield "from {:.2f} to {:.2f}, and then to {:.2f}".format(*c.worth["width"])
    assert np.ptp(c.worth["upper"].to_numpy()) > np.ptp(c.worth["lower"].to_numpy())
