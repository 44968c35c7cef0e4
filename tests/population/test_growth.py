import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from demog import DataError, LifeTable, MatrixModel, birth_schedule, growth_rate


def test_cases_with_closed_forms():
    assert growth_rate([1, 0.9, 0.9, 0.8], [0, 0, 0, 10]) == pytest.approx(2)
    assert growth_rate([1, 1, 1], [0, 1, 1]) == pytest.approx((1 + 5**0.5) / 2)
    assert growth_rate([1, 0.5], [0.5, 2]) == pytest.approx(2)


@pytest.mark.parametrize("seed", range(10))
def test_solves_the_equation_for_extreme_schedules(seed):
    rng = np.random.default_rng(seed)
    ages = rng.integers(2, 300)
    table = LifeTable.from_survival(rng.uniform(0.3, 1, (50, ages - 1)))
    births = 10 ** rng.uniform(-12, 1, (50, ages)) * (rng.random((50, ages)) < 0.2)
    births[:, 0], births[:, -1] = 0, 1e-9
    log_growth = np.log(growth_rate(table, births))
    with np.errstate(divide="ignore"):
        terms = np.exp(np.log(table.lx * births) - log_growth[:, None] * np.arange(ages))
    assert_allclose(terms.sum(axis=1), 1, rtol=1e-10)


def test_batches_of_any_shape_agree_with_eigenvalues():
    rng = np.random.default_rng(0)
    lx = LifeTable.from_survival(rng.uniform(0.6, 1, (5000, 24))).lx
    births = birth_schedule([3, 6.5], 0.3, 24)
    growth = growth_rate(lx[:, None], births)
    assert growth.shape == (5000, 2)
    for i in (0, 2047, 2048, 4999):
        exact = [MatrixModel.leslie(lx[i], schedule).growth_rate for schedule in births]
        assert_allclose(growth[i], exact, rtol=1e-10)


def test_a_fractional_afr_is_the_mean_age_at_first_birth():
    assert birth_schedule(2, 0.5, 3).tolist() == [0, 0, 0.5, 0.5]
    starting = np.diff(birth_schedule(4.25, 1, 9), prepend=0)
    assert starting @ np.arange(10) == pytest.approx(4.25)


@pytest.mark.parametrize("solve", [growth_rate, MatrixModel.leslie])
@pytest.mark.parametrize(
    ("lx", "births", "message"),
    [
        ([1, 0.5, 0.6], [0, 1, 1], "rises from 0.5 to 0.6 at age 2"),
        ([1, 80, 60], [0, 1, 1], "share from 0 to 1"),
        ([100, 80, 60], [0, 1, 1], "divide percentages"),
        ([1000, 800, 600], [0, 1, 1], "cohort of 1,000"),
        ([1, 0.5, 0.2], [0, -1, 1], r"births has the value -1 \(number 2 of 3\)"),
        ([1, 0.5, 0.2], [0, 25, 50], "25% as 0.25"),
        ([1, 0.5, 0.2], [0, 0, 0], "no reproduction"),
        ([1, 0.5, 0], [0, 0, 1], "no reproduction"),
        ([1, 0.5, 0.2], [0, 1], "3 ages but births has 2"),
        ([1, 0.5], [1, 1], "age 0"),
        ([1, 0.5], pd.Series([0, 1], index=[1, 2]), "index of births"),
        (pd.DataFrame({"lx": [1, 0.5]}), [0, 1], "Pick one column"),
    ],
)
def test_bad_schedules(solve, lx, births, message):
    with pytest.raises(DataError, match=message):
        solve(lx, births)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: growth_rate([[1, 0.5], [1, 0]], [0, 1]), "in 1 of 2 tables"),
        (lambda: growth_rate([[1, 0.5, 0.1], [1, 0.2, 0.3]], [0, 1, 1]), r"lx\[1\] rises"),
        (lambda: growth_rate(np.ones((3, 2)), [[0, 1], [0, 2]]), "one for each life table"),
        (lambda: birth_schedule(4, 25, 10), "0.25"),
        (lambda: birth_schedule(0.5, 0.2, 10), "age 1 or later"),
    ],
)
def test_bad_batches_and_birth_schedules(call, message):
    with pytest.raises(DataError, match=message):
        call()
