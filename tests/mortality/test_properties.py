"""What must hold for every fit of counts by age, whatever the species and the sample."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import demog
from benchmarks.trials.mixtures import lives_of

STAGE = (1, 3)
COLUMNS = ["estimate", "lower", "upper"]


def small(method):
    def fit(counts, caught):
        models = demog.datasets.model_curves(max(np.flatnonzero(pd.Series(counts)).size, 5))
        return demog.fit_small_sample(counts, models, method, seed=1)

    return fit


FITS = {
    "plain": lambda counts, caught: demog.fit_siler(counts, 0.01),
    "standing": lambda counts, caught: demog.fit_siler(counts, sample="standing"),
    "paper's mixture": lambda counts, caught: demog.fit_siler(counts, 0, caught),
    "joint": lambda counts, caught: demog.fit_siler(counts, 0.01, caught, joint=True),
    "pool": small("pool"),
    "stepwise": small("stepwise"),
    "prior": small("prior"),
}
CONTAINERS = {
    "list": lambda counts: counts.tolist(),
    "trailing zeros": lambda counts: np.pad(counts, (0, 30)),
    "shuffled Series, with gaps": lambda counts: pd.Series(counts)[counts > 0].sample(
        frac=1, random_state=1
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FITS)
def test_the_container_changes_nothing(name):
    samples = lives_of(20).draw(1, np.random.default_rng(1))
    expected = vars(FITS[name](*samples).curve)
    for container in CONTAINERS.values():
        assert vars(FITS[name](*map(container, samples)).curve) == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize(("years", "sizes"), [(4, (40, 20)), (15, (3, 1)), (90, (15, 6))])
def test_a_sparse_sample_gives_an_ordered_interval_or_says_why_not(name, years, sizes):
    samples = lives_of(years)._replace(sizes=sizes).draw(1, np.random.default_rng(years))
    fit = FITS[name](*samples)
    comparison = demog.compare_survival({name: fit}, STAGE)
    estimate, lower, upper = comparison.table[COLUMNS].iloc[0]
    assert 0 <= estimate <= 1
    if np.isnan(lower):
        assert comparison.summary().notes or "No errors are given" in fit.summary().notes[0]
    else:
        assert 0 <= lower <= estimate <= upper <= 1 and lower < upper


@pytest.mark.slow
@pytest.mark.parametrize("years", [15, 70])
def test_a_beach_of_bycatch_alone_says_nothing_of_natural_deaths(years):
    shares = lives_of(years).netted
    fit = demog.fit_siler(200 * shares, 0, 80 * shares, joint=True)
    assert "samples alike" in fit.flags
    assert_allclose(fit.stages({"": STAGE})[["lower", "upper"]], [[0, 1]])


@pytest.mark.parametrize("options", [{"omit": [0, 1]}, {"open_from": 6}], ids=str)
@pytest.mark.parametrize("joint", [False, True])
def test_ages_that_the_sample_cannot_show_are_flagged(options, joint):
    stranded, caught = lives_of(20).draw(10, np.random.default_rng(1))
    fit = demog.fit_siler(stranded, 0, caught if joint else None, joint=joint, **options)
    assert any(note.startswith("Extrapolated") for note in fit.stages({"": STAGE}).attrs["notes"])
