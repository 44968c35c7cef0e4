GIVEN = "0.4 1.5 0.15 1.02 0.5 30% 0.7 0.6 0.9 3.5 0.8 95% 90% 0.45 0.05 0.13 0.07 0.35 0.95"
GIVEN += " 0.98 0.75 0.33"
GIVEN += " 0.016 0.011"  # from benchmarks.species, which is too slow to run here


def claims(c):
    def low(study):
        return c.results[c.results["study"] == study]["coverage"].min()

    def cell(study, quantity):
        return c.results.set_index(["study", "quantity", "scale"]).loc[study, quantity, 1]

    yield f"comes out {cell('Animals, ageing error', 'sex').bias:.2f} too high"
    yield f"calves is {-cell('Animals, causes alike', 'calves').bias:.2f} too low"

    near_one = cell("Variance, survival 0.95", "process sd")
    yield f"in just {cell('Live–dead', 'phi (Wald)').coverage:.0%}"
    yield f"hold in {cell('Pradel', 'underlying lambda').coverage:.1%}"
    yield f"comes out {-near_one.bias / near_one.truth:.0%} too low"
    yield f"in only {cell('Variance, survival 0.95', 'mean').coverage:.1%}"
    yield f"low as {low('Mixture, smooth bycatch'):.1%}"
    by_life = c.results[c.results["study"].str.match(r"Joint, \d+ years")]
    yield f"as few as {by_life['coverage'].min():.0%}"
    assert low("Joint, little bycatch") > 0.92 and by_life["bias"].mean() < 0
    assert cell("Joint, little bycatch", "juveniles").bias > 0
    assert low("Mixture, smooth bycatch, profile") < 0.9
    smooth = c.results.query("study == 'Joint, smooth bycatch' and quantity == 'juveniles'")
    assert smooth["width"].min() > 0.75 * smooth["width"].max()
    yield f"few as {low('Robust, full'):.1%}"
    count = cell("Sighting, abundance", "abundance")
    yield f"count {-count.bias / count.truth:.1%} low"
    for study in ("Survival, effect of year", "Survival, effect of year, few deaths"):
        yield f"only {cell(study, 'phi, year 8').coverage:.1%} of"
    one_call = c.results[c.results["study"].str.startswith("One call")]
    counts = one_call[one_call["quantity"].str.contains("abundance")]
    assert counts["coverage"].min() > 0.9
    assert cell("One call, poor last season", "last abundance").bias < 0
    yield f"decline, at {low('One call, decline'):.0%}"
    assert (one_call["coverage"] < 0.9).sum() == 1
    yield f"comes out {-cell('Bayesian', 'r').bias:.3f}"

    sparse = cell("Posterior, Mt", "N")
    yield f"averages {-sparse.bias / sparse.truth:.1%} below"
    yield f"and {sparse.coverage:.0%} of the intervals"
    assert abs(sparse.bias) < 2 * sparse.bias_se

    assert cell("Robust, full", "phi (Wald)").no_interval > 0.5
    assert cell("Robust, full", "phi").no_interval == 0
    assert cell("Mixture, smooth bycatch", "adults").bias < 0 < cell("Bayesian", "take").bias

    yield f"holding {low('Births, curve'):.1%} at worst"
    yield f"Among {c.tests.size} tests"
    yield f"smallest is {c.tests.min(axis=None):.3f}"
    yield f"from {c.held.min():.1f}% to {c.held.max():.1f}%"
    assert c.tests.min(axis=None) > c.threshold and len(c.ranks) == 500
    assert c.pull["mean"]["above 0"] < -0.04 and abs(c.pull["mean"]["all"]) < 0.01
