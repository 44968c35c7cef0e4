"""Mistakes that Python would take silently, or meet with an error of its own."""

import numpy as np
import pandas as pd
import pytest

import demog
from demog import DataError, datasets
from demog.analyses import analyse_limit

CURVE = demog.Siler(0.3, 0.03, 0.002, 1, 0.15)
SWITCHES = {
    "demographic": lambda **given: demog.Chance(**given),
    "live_dead": lambda **given: demog.Histories(["1010"], **given),
    "paired": lambda **given: demog.bycatch_risk(1.04, 5, 1000, n=2, **given),
    "ever": lambda **given: demog.project_population(1.04, 5, 9).probability_below(0.5, **given),
    "open_last": lambda **given: demog.LifeTable.from_survival([0.8, 0.9], **given),
    "plateau": lambda **given: demog.fit_maturity(datasets.dusky_maturity(), **given),
    "within_ages": lambda **given: demog.fit_maturity(datasets.dusky_maturity()).bootstrap(
        5, 1, **given
    ),
}


@pytest.mark.parametrize("name", SWITCHES)
def test_the_word_no_is_not_taken_as_true(name):
    with pytest.raises(DataError, match=f"{name} is 'no'. Give True or False"):
        SWITCHES[name](**{name: "no"})
    SWITCHES[name](**{name: False})


def births():
    counts = {"not_pregnant": [12, 8], "pregnant": [8, 32]}
    return demog.fit_births(pd.DataFrame(counts, index=[4, 5]), classes=[4, 5])


def long_lived():
    return demog.AgedPopulation(CURVE, demog.birth_schedule(8, 0.2, 100), growth=1.04)


@pytest.mark.parametrize(
    "call",
    [
        lambda n: demog.management_trial(long_lived(), n=n, years=2),
        lambda n: births().draws(100, n),
        lambda n: demog.birth_schedule(np.full(n, 5), 0.2, 100),
        lambda n: demog.blend_life_tables(datasets.model_species(), n, afr=10),
        lambda n: demog.blend_life_tables([CURVE.life_table(60), CURVE.life_table(70)], n),
        lambda n: demog.project_population(np.full(n, 1.04), 5, 9),
    ],
)
def test_more_draws_than_memory_holds_are_refused_before_it_runs_out(call):
    with pytest.raises(DataError, match=r"too many to hold. Use fewer: [\d,]+ at most"):
        call(1_000_000)
    call(10)


def test_the_one_call_on_limits_says_how_to_give_chance():
    with pytest.raises(DataError, match="Give births_cv, catastrophes, severity"):
        analyse_limit(700, 0.3, 0.6, chance=demog.Chance(births_cv=0.2))
