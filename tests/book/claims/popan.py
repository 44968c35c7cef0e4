import pytest

GIVEN = "0.3 0.12 0.8 0.85 0.4 1.96 0.7 0.1 0.2 0.6"


def claims(c):
    fourth = c.fourth["estimate"]
    yield f"gives {fourth['plain POPAN'] / (c.everyone - c.passing):.1f} times"
    assert c.fourth.loc["plain POPAN", "lower"] > c.everyone - c.passing
    free, steady = c.bridged.values()
    yield f"There were {c.gap.true_abundance[3]} animals"
    yield f"and finds {steady['estimate']:.0f}"
    assert (free["flag"], steady["flag"]) == ("undetermined", "")
    n = c.fit.select("N").iloc[0]
    trend = c.rivals[0].abundance["estimate"]
    growth = trend.iloc[-1] / trend.iloc[0]
    yield f"About {c.newcomers.mean():.0f}"
    yield f"study saw {c.study.n_animals}"
    yield f"superpopulation as {n['estimate']:.0f}"
    yield f"the stand-in, {c.marked['estimate'].iloc[4]:.0f}"
    yield f"2003 become {c.total['estimate'].iloc[4]:.0f}"
    yield f"out as {c.uneven_fit.estimates['estimate'][0]:.2f}"
    yield f"is only {c.found.mean():.0%}"
    yield f"to grow {growth:.1f}"
    yield f"by {c.rivals[0].aicc - c.rivals[1].aicc:.0f}"
    yield f"goes from {c.plans['se'][0]:.0f}"
    yield f"only to {c.plans['se'][1]:.0f}"
    yield f"down to {c.plans['se'][2]:.0f}"

    assert n["lower"] < 600 < n["upper"]
    assert 4 < c.present.iloc[-1] / c.present.iloc[0] < 5
    ends = c.flexible.abundance.iloc[[0, -1]]
    assert ends["estimate"].tolist() == pytest.approx(c.study.seen.sum(axis=0)[[0, -1]], abs=1)
    assert c.ranking.best.name == c.models[2].name and c.marked["flag"].iloc[0] == "confounded"
    assert c.marked["estimate"].iloc[0] == pytest.approx(15, abs=0.1)
    assert c.models[1].loglik - c.models[0].loglik < 0.1

    yield f"0.5 × 0.6 × 0.8 + 0.1 = {0.5 * 0.6 * 0.8 + 0.1:.2f}"
    yield f"45/0.3 = {45 / 0.3:.0f} recognisable ones, and 150/0.6 = {150 / 0.6:.0f}"
    yield "apparent survival of 0.9"
    catalogue = c.draw_catalogue(0.8, 0.4).charts[0].marks[0].y
    yield f"passes 200 in year {(catalogue > 200).argmax() + 1}"
    yield "when capture is 0.3"
