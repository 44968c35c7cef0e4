"""No unflagged interval for what the data cannot identify. The studies are simulated."""

from functools import cache

import numpy as np
import pytest

import demog
from demog import Histories, cjs_abundance, fit_cjs, fit_popan, fit_robust, total_abundance
from tests.recapture import direct

ENTRY = [0.3] + [0.14] * 5
ENDS = ["lower", "upper"]


def chances(gap, p=0.5, size=6):
    return np.where(np.arange(size) == gap, 0, p)


def population(gap, n=2000, p=0.5, seed=1):
    return demog.simulate_popan(n, 0.8, chances(gap, p), ENTRY, seed=seed)


def rows(result):
    return {
        name: row for part in result.parts for name, row in result.select(part).T.to_dict().items()
    }


def robust_study(gap, seed):
    return demog.simulate_robust(200, [3] * 6, 0.8, chances(gap, 0.4).repeat(3), 0.2, seed=seed)


def two_sites(gap, seed):
    released = {site: [*np.where(chances(gap), 150, 0)] for site in "AB"}
    p = np.tile(chances(gap)[1:], (2, 1))
    return demog.simulate_multistate(released, 0.8, p, [[0.7, 0.3], [0.2, 0.8]], seed=seed)


def with_carcasses(gap, seed):
    released = [*np.where(chances(gap), 200, 0)]
    return demog.simulate_live_dead(released, 0.8, chances(gap)[1:], 0.3, seed=seed)


def open_study(gap, seed):
    return population(gap, seed=seed)


YEARLY = {"phi": "~ time", "p": "~ time"}
ROBUST = {"phi": "~ time", "p": "~ primary", "emigration": "random", "gamma": "~ time"}
#: Each model's study, its fit and options, and the label of an occasion.
MODELS = {
    "cjs": (open_study, fit_cjs, YEARLY, "time"),
    "popan": (open_study, fit_popan, {"p": "~ time"}, "time"),
    "yearly popan": (open_study, fit_popan, YEARLY, "time"),
    "pradel": (open_study, demog.fit_pradel, {"p": "~ time", "recruitment": "~ time"}, "time"),
    "closed": (
        lambda gap, seed: demog.simulate_closed(200, 6, chances(gap, 0.3), seed=seed),
        demog.fit_closed,
        {},
        "time",
    ),
    "robust": (robust_study, fit_robust, ROBUST, "primary"),
    "huggins": (robust_study, fit_robust, ROBUST | {"likelihood": "conditional"}, "primary"),
    "multistate": (two_sites, demog.fit_multistate, YEARLY, "time"),
    "live-dead": (with_carcasses, demog.fit_live_dead, {"p": "~ time"}, "time"),
}


@pytest.mark.slow
@pytest.mark.parametrize("gap", [0, 2, 5])
@pytest.mark.parametrize("name", MODELS)
def test_an_empty_occasion_loses_what_a_p_fixed_at_zero_loses_and_no_more(name, gap):
    """With p fixed, the rank of the design decides, and that looks at no estimate."""
    simulate, fit, options, label = MODELS[name]
    if gap == 0 and name in ("cjs", "multistate", "live-dead"):  # they have no first p
        gap = 1
    study = simulate(gap, seed=gap)
    free = rows(fit(study, **options))
    held = rows(fit(study, **options, fixed={f"p[{label}={gap + 1}]": 0}))
    assert any(row["flag"] == "" for row in held.values())
    for key, row in held.items():
        if row["flag"] == "confounded":
            assert free[key]["flag"] and np.isnan(free[key]["se"]), key
        elif row["flag"] == "" and free[key]["flag"] != "confounded":
            assert free[key]["flag"] == "", key
            assert free[key]["estimate"] == pytest.approx(row["estimate"], abs=row["se"] / 2), key


@cache
def middle_gap():
    study = population(3)
    return study, fit_popan(study, p="~ time")


def test_a_brute_force_likelihood_is_as_high_with_the_arrivals_in_the_empty_year():
    study, fit = middle_gap()
    animals = [([*map(int, row)], False) for row in study.seen.repeat(study.counts, axis=0)]
    phi, p = (
        [fit.select("phi")["estimate"].item()] * 5,
        [*fit.select("p")["estimate"].clip(1e-12, 1 - 1e-12)],
    )
    born = fit.select("entry")["estimate"].to_numpy() * fit.select("N")["estimate"].item()
    early = born + born[4] * np.array([0, 0, 0, 1 / phi[0], -1, 0])
    heights = [direct.popan(animals, phi, p, b / b.sum(), b.sum()) for b in (born, early)]
    assert heights[0] == pytest.approx(fit.loglik, abs=1e-3) and heights[0] - heights[1] < 0.2
    row = fit.abundance.iloc[3]
    assert early[3] > row["estimate"] / 2 and row["flag"] == "undetermined"


def test_the_flag_reaches_averages_draws_totals_and_plots():
    study, fit = middle_gap()
    average = demog.compare([fit, fit_popan(study, "~ Time", "~ time")], 1.5).average()
    for result in (fit, average):
        assert result.abundance["flag"].tolist()[1:] == ["", "", "undetermined", "", ""]
        total = total_abundance(result.abundance, 0.8, n=100)
        assert total["lower"].isna().tolist()[1:] == [False, False, True, False, False]
        with pytest.raises(demog.DataError, match="undetermined"):
            result.draws("abundance[time=4]")
        assert result.plot().get_title().startswith("2 value(s) that cannot be estimated")


def test_steady_arrivals_bridge_an_empty_year():
    study, _ = middle_gap()
    row = fit_popan(study, p="~ time", entry="~ 1").abundance.iloc[3]
    assert row["flag"] == "" and row["se"] < 0.06 * row["estimate"]
    assert row["estimate"] == pytest.approx(study.true_abundance[3], abs=4 * row["se"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_slight_difference_between_groups_does_not_pin_a_year_of_dots(seed):
    study = population(3, seed=seed)
    seen = np.where(np.arange(6) == 3, np.nan, study.seen.repeat(study.counts, axis=0))
    halves = np.random.default_rng(seed).choice(["a", "b"], len(seen))
    table = fit_popan(Histories(seen, covariates={"half": halves}), "~ half").abundance
    in_gap, others = table[table["time"] == 4], table[table["time"] != 4]
    assert not (in_gap["se"] < 3 * others["se"].max()).any()
    assert (others["flag"] == "").all()


@pytest.mark.slow
@pytest.mark.parametrize("n", [100, 2000])
@pytest.mark.parametrize("chance", [0, 0.004])
def test_a_year_with_few_sightings_or_none_is_flagged_or_covered(n, chance):
    misses, runs = 0, 8
    for seed in range(runs):
        study = demog.simulate_popan(n, 0.8, [0.5] * 3 + [chance, 0.5, 0.5], ENTRY, seed=seed)
        truth = study.true_abundance[3]
        for result in (fit_popan(study, p="~ time"), cjs_abundance(fit_cjs(study, p="~ time"))):
            row = result.select("abundance[time=4]").iloc[0]
            misses += row["lower"] > truth or row["upper"] < truth
    assert misses <= 0.05 * 2 * runs + 4 * np.sqrt(0.05 * 0.95 * 2 * runs)


def test_a_head_count_names_the_empty_year():
    count = cjs_abundance(fit_cjs(middle_gap()[0], p="~ time"))
    assert count.abundance["flag"].tolist() == ["", "", "undetermined", "", ""]
    assert "No animal was seen on occasion 4" in count.summary()


@pytest.mark.slow
def test_a_posterior_is_wide_in_the_empty_year_and_says_why():
    study = population(3, n=600)
    count = cjs_abundance(fit_cjs(study, p="~ time").posterior(seed=1))
    row = count.abundance.iloc[2]
    assert row["lower"] < study.true_abundance[3] < row["upper"]
    assert "Resting on the prior: abundance[time=4]" in count.summary()


@pytest.mark.slow
@pytest.mark.parametrize(("n", "phi", "p"), [(400, 0.6, 0.5), (100, 0.96, 0.4)])
def test_ordinary_boundaries_cost_no_abundance_its_interval(n, phi, p):
    boundaries = 0
    for seed in range(8):
        study = demog.simulate_popan(n, phi, p, [0.95] + [0.01] * 5, seed=seed)
        fit = fit_popan(study, "~ time")
        boundaries += (fit.estimates["flag"] == "boundary").sum()
        assert (fit.abundance["flag"] == "").all()
        assert (fit.abundance["lower"] >= study.counts @ study.seen).all()
    assert boundaries > 4


def test_without_a_single_resighting_there_is_no_abundance():
    study = Histories(["10000", "01000", "00100", "00001"], [9] * 4)
    fits = [fit_popan(study, **model) for model in ({}, {"entry": "~ 1"}, {"transience": "~ 1"})]
    for result in (*fits, demog.compare(fits).average(), cjs_abundance(fit_cjs(study))):
        assert total_abundance(result.abundance, 0.8, n=100)["upper"].isna().all()


def roamers(seed):
    return demog.simulate_robust(120, [4] * 4, 0.95, 0.3, 0.4, seed=seed)


@pytest.mark.slow
@pytest.mark.parametrize("likelihood", ["full", "conditional"])
@pytest.mark.parametrize("seed", range(3))
def test_a_mixture_that_stands_in_for_emigration_is_flagged(seed, likelihood):
    options = {"histories": roamers(seed), "p": "~ primary", "likelihood": likelihood}
    shy = fit_robust(**options, emigration="none", mixture=True)
    away = fit_robust(**options, emigration="random")
    assert (shy.abundance["estimate"] > 1.2 * away.abundance["estimate"]).all()
    assert set(shy.abundance["flag"]) <= {"undetermined", "rival peak"}
    assert "Try random emigration" in shy.summary() and "fixed" not in set(shy.estimates["flag"])
    assert set(away.abundance["flag"]) == {""}
    selection = demog.compare([shy, away])
    if selection.table["weight"][shy.name] > 0.05:
        assert "" not in set(selection.average().abundance["flag"])


@pytest.mark.slow
def test_a_shy_class_that_is_plainly_seen_is_counted():
    study = demog.simulate_robust(200, [6] * 4, 0.95, (0.6, 0.2), pi=0.5, seed=1)
    fit = fit_robust(study, p="~ 1", emigration="none", mixture=True)
    assert set(fit.abundance["flag"]) == {""}


def test_a_total_keeps_the_fits_own_interval_and_stays_above_the_animals_seen():
    study = demog.simulate_robust(40, [6] * 4, 0.9, 0.3, 0.3, seed=3)
    seen = study.counts @ study.schedule.pool(study.seen)
    marked = fit_robust(study, p="~ 1", emigration="random").abundance
    same = total_abundance(marked, 1, share_se=0)
    assert same[["se", *ENDS]].to_numpy() == pytest.approx(marked[["se", *ENDS]].to_numpy())
    exact = total_abundance(marked, 0.5, share_se=0)
    assert exact[ENDS].to_numpy() == pytest.approx(2 * marked[ENDS].to_numpy())
    vague = total_abundance(marked, 0.95, share_se=0.1)
    assert (vague["lower"] >= seen).all() and (vague["upper"] > marked["upper"] / 0.95).all()


def test_a_totals_interval_matches_draws_of_its_two_parts():
    fit = demog.fit_closed(demog.simulate_closed(60, 4, 0.3, seed=1))
    draws = fit.draws("N", 100_000, seed=1) / demog.lognormal_draws(0.6, 0.1, 100_000, seed=2)
    ends = total_abundance(fit.abundance, 0.6, share_se=0.06)[ENDS].iloc[0]
    assert [(draws < end).mean() for end in ends] == pytest.approx([0.025, 0.975], abs=0.01)


def test_a_total_on_a_boundary_has_the_error_of_the_share():
    marked = demog.fit_closed(demog.simulate_closed(35, 8, 0.6, seed=1)).abundance
    assert marked["flag"].item() == "boundary"
    known = total_abundance(35, 0.7, se=0, n=150)
    total = total_abundance(marked, 0.7, n=150)
    assert total[known.columns].to_numpy() == pytest.approx(known.to_numpy())
    assert total_abundance(marked, 1, share_se=0)[ENDS].isna().all(axis=None)


def test_abundance_is_never_below_the_animals_seen():
    study = demog.simulate_popan(60, 0.97, 0.95, [0.8] + [0.04] * 5, seed=1)
    fit, seen = fit_popan(study, entry="~ 1"), study.counts @ study.seen
    assert (fit.abundance["lower"] >= seen).all() and (fit.abundance["lower"] == seen).any()
    assert fit.draws("abundance[time=2]", seed=1).min() >= seen[1]
