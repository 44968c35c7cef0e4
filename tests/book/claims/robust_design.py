GIVEN = "0.03 80% 0.970 0.999 0.97 0.85 0.15 0.9 0.003 0.3 0.8 0.95 0.2 0.5 0.1 0.4"


def claims(c):
    at = c.lengths.loc[0.97]
    width = c.intervals["upper"] - c.intervals["lower"]
    yield f"chance of {c.p_star:.2f}"
    yield f"yet only {c.seen_if_alive:.0%}"
    yield f"absence: about {1 - c.seen_if_alive / c.p_star:.0%}"
    yield f"Of the {c.best.n_params}"
    yield f"survival from {c.allowed['lower'].iloc[0]:.2f}"
    yield f"four years, {at['at_one'][4]:.0%}"
    yield f"six years {at['at_one'][6]:.0%}"
    yield f"falls from {at['sd'][4]:.3f}"
    yield f"to {at['sd'][8]:.3f}"
    yield f"right, at {c.pooled['random']['phi']:.2f}"
    yield f", or {0.6 * (1 - 0.7**4):.2f}"
    yield f"falls to {c.pooled['long']['phi']:.2f}"
    yield f", at {c.pooled['alternate']['phi']:.2f}"
    yield f"interval is {width[5]:.2f}"
    yield f"after ten {width[10]:.2f}"
    yield f"after twenty {width[20]:.2f}"
    yield f"finds that {c.away['estimate'].iloc[0]:.0%}"
    yield f"falls to {c.away['estimate'].iloc[1]:.0%}"
    roaming, shy = (fit.abundance.iloc[-1] for fit in c.stories.values())
    yield f"finds {shy['estimate']:.0f} in the last year"
    yield f"other model finds {roaming['estimate']:.0f}"
    yield f"There were {c.roamers.true_abundance[-1]} in the area"
    assert abs(c.stories["away"].loglik - c.stories["shy"].loglik) < 1e-3
    assert (roaming["flag"], shy["flag"]) == ("", "undetermined")

    fitted, vague, separate = (r.abundance.iloc[3] for r in (c.best, c.vague, c.separate))
    yield f"found {fitted['estimate']:.0f} dolphins in 2004"
    yield f"there were {c.summers.true_abundance[3]}"
    yield f"finds about {round(vague['estimate'], -1):.0f}"
    yield f"drops to about {round(separate['estimate'], -1):.0f}"
    yield f"between {c.vague.select('phi')['lower'].iloc[0]:.1f} and"
    assert separate["flag"] == "moved by prior"
    assert all(vague["lower"] < n < vague["upper"] for n in (fitted["estimate"], 206))
    assert abs(c.informed.beside_prior()["width"]["phi"] - 0.8) < 0.08

    assert c.pooled["alternate"]["phi"] > 0.91
    assert at["at_one"][8] < 0.01
    assert c.best.select("phi")["estimate"].iloc[0] == 1
    delta = c.ranking.table["delta"]
    assert delta["none"] > 20 and max(delta["random"], delta["Markovian"]) < 7
    n, truth = c.best.abundance, c.summers.true_abundance
    assert ((n["lower"] < truth) & (truth < n["upper"])).all()
    assert (c.lengths["replicates"] == 200).all()
    low = c.lengths.loc[0.8]
    assert low["at_one"][4] < at["at_one"][4] and low["sd"][4] > at["sd"][4]
    assert c.best.select("gamma''")["time"].tolist() == [2001, 2002, 2003]
