"""A formula's orthogonal basis, whatever the origin and unit of its covariates."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from demog import DataError
from demog.formulas import basis
from demog.formulas.basis import Basis, dense
from demog.formulas.formula import Formula

X = np.tile(np.arange(8.0), 4)
FRAME = pd.DataFrame(
    {
        "x": X,
        "y": np.random.default_rng(1).integers(0, 64, 32) / 8,
        "sex": pd.Categorical(np.repeat(["F", "M"], 16)),
        "time": pd.Categorical(X),
    }
)


@pytest.fixture(autouse=True, params=["dense", "sparse"])
def storage(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(basis, "MOST_DENSE", 0)


def built(terms, **columns):
    frame = FRAME.assign(**columns)
    population = SimpleNamespace(population=lambda _: (frame, np.ones(len(frame), int)))
    return Basis(Formula("phi", f"~ {terms}"), population, frame)


def projection(found):
    columns = dense(found.matrix) @ found.steps
    columns /= np.linalg.norm(columns, axis=0)
    assert columns.T @ columns == pytest.approx(np.eye(len(found.names)), abs=1e-5)
    return columns @ columns.T


@pytest.mark.parametrize(
    "terms",
    [
        "sex * (x + I(x^2) + I(x^3))",
        "I(x^2) + x + I(x * x * x / 10) + I(x^4) + I(x^5)",
        "0 + sex + poly(x, 4, raw=TRUE)",
        "sex / x + x * y + I(y^2)",
        "x + I(x^2) + time + sex",
    ],
)
def test_origin_and_unit_do_not_change_what_is_spanned(terms):
    usual = built(terms)
    for origin, unit in (2015, 1), (-1e9, 1), (50, 2.0**-40), (2015, 1e30):
        found = built(terms, x=(X + origin) * unit, y=(FRAME["y"] - origin) / unit)
        assert found.redundant == usual.redundant
        assert projection(found) == pytest.approx(projection(usual), abs=1e-9)


@pytest.mark.parametrize(
    ("terms", "columns"),
    [
        ("x + I(x^2) + I(x^3)", lambda x: [x**0, x, x**2, x**3]),
        ("I(x^2)", lambda x: [x**0, x**2]),
        ("x + I(x^3)", lambda x: [x**0, x, x**3]),
        ("sex:x", lambda x: [x**0, x * (FRAME["sex"] == "F"), x * (FRAME["sex"] == "M")]),
        ("x + log(x) + I(x > 2018)", lambda x: [x**0, x, np.log(x), x > 2018]),
    ],
)
def test_the_coefficients_are_those_of_the_columns_as_written(terms, columns):
    found = built(terms, x=X + 2015)
    raw = np.transpose(columns(X + 2015))
    assert raw @ found.coefficients == pytest.approx(found.matrix @ found.steps, abs=1e-4)
    assert dense(found.rows(FRAME.assign(x=X + 2015)[:3])) == pytest.approx(dense(found.matrix)[:3])


def test_coefficients_that_rounding_would_swamp_name_their_origin():
    found = built("x + I(x^2)", x=X + 1e9)
    assert found.names[1] == "x (x from 1000000004)"
    assert np.vander(X - 4, 3, True) @ found.coefficients == pytest.approx(
        found.matrix @ found.steps
    )


def test_powers_made_by_hand_are_kept_and_true_twins_are_not():
    year = X + 2015
    found = built("x + b + c", x=year, b=year**2, c=year**3)
    assert projection(found) == pytest.approx(projection(built("x + I(x^2) + I(x^3)")), abs=1e-7)
    assert built("x + pounds", x=year / 7, pounds=year / 7 * 2.2046).idle_terms == ["pounds"]
    assert built("x + y", x=X / 70 + 273.15, y=X / 70).idle_terms == ["y"]
    assert built("y + x", x=X / 70 + 273.15, y=X / 70).idle_terms == ["x"]
    assert built("x + y", x=X / 7, y=(1 - X / 7).round(8)).idle_terms == ["y"]
    assert built("x + log(x) + time", x=year).redundant == ["time[T.6.0]", "time[T.7.0]"]


def test_a_term_that_rounding_has_blurred_is_refused_and_not_dropped():
    terms = "I(x + 1) + I((x + 1)^2) + I((x + 1)^3) + I((x + 1)^4)"
    with pytest.raises(DataError, match=r"rounding error.*near the middle"):
        built(terms, x=X + 2015)
    assert len(built(terms).names) == 5
