"""What must not change the answer of any capture–recapture model. All the data are simulated."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest

import demog
from demog.recapture.engine.priors import Priors

pytestmark = pytest.mark.slow
GAPS = np.array([1, 2, 1, 1, 1, 1.0])
TIMING = {"intervals": GAPS, "seed": 1}
CUBIC = "~ t + I(t^2) + I(t^3)"


@dataclass(frozen=True)
class Case:
    """A model and its data. In formulas, t is a covariate of time, and x one of the animals."""

    fit: Callable
    study: demog.Histories
    formulas: dict
    #: Formulas whose meaning does not depend on the unit of time. None if the model has no unit.
    timeless: dict | None
    fixed: dict


def cases():
    marked = demog.simulate_cjs([50] * 7, 0.85, 0.6, **TIMING)
    uneven = demog.simulate_cjs([50] * 7, 0.8, 0.6, sigma={"phi_time": 1, "p_animal": 1}, **TIMING)
    curve = demog.Siler(a1=0, a2=0, a3=0.05, b1=0, b3=0.1)
    robust = demog.simulate_robust(150, [3] * 5, 0.85, 0.5, 0.2, intervals=GAPS[:4], seed=1)
    moves = [[0.7, 0.3], [0.4, 0.6]]
    by_sex = {"phi": "~ sex"}
    return {
        "CJS": Case(
            demog.fit_cjs,
            marked,
            {"phi": "~ sex * t + I(t^2) + I(t^3)", "p": "~ x * t + I(x^2)"},
            {"phi": "~ sex + Time + x", "p": "~ Age", "link": "loglog"},
            {"phi[sex=F]": 0.8, "p[time=4]": 0.5},
        ),
        "random effects": Case(
            demog.fit_cjs,
            uneven,
            {"phi": "~ sex + (1 | time)", "p": "~ t + I(t^2) + (1 | animal)"},
            {"phi": "~ (1 | time)", "link": "loglog"},
            {"sigma_phi_time": 0.4, "sigma_p_animal": 0.7, "p[sex=F]": 0.5},
        ),
        "POPAN": Case(
            demog.fit_popan,
            demog.simulate_popan(400, 0.85, 0.6, [0.4] + [0.1] * 6, **TIMING),
            {"phi": "~ sex * t", "p": CUBIC, "entry": "~ t + I(t^2)"},
            by_sex,
            {"phi[sex=F]": 0.8, "p[time=4]": 0.5, "entry[time=3]": 0},
        ),
        "closed": Case(
            demog.fit_closed,
            demog.simulate_closed(200, 7, 0.3, seed=1),
            {"p": "~ sex * t + I(t^2) + I(t^3)", "c": "~ 1"},
            None,
            {"p[time=4]": 0.5, "c[sex=F]": 0.4},
        ),
        "Huggins": Case(
            partial(demog.fit_closed, likelihood="conditional"),
            demog.simulate_closed(200, 7, 0.3, seed=1),
            {"p": "~ sex + x * t + I(x^2)"},
            None,
            {"p[time=4]": 0.5},
        ),
        "robust": Case(
            partial(demog.fit_robust, emigration="random"),
            robust,
            {"phi": "~ sex", "p": CUBIC, "gamma": "~ t"},
            by_sex | {"p": "~ 1"},
            {"phi[sex=F]": 0.8, "p[primary=2]": 0.5, "gamma''[time=2]": 0.1},
        ),
        "Pradel": Case(
            demog.fit_pradel,
            demog.simulate_pradel(200, 7, 0.85, 0.6, 0.2, **TIMING),
            {"phi": "~ sex * t", "p": CUBIC, "recruitment": "~ t"},
            by_sex | {"recruitment": "~ sex"},
            {"phi[sex=F]": 0.8, "p[time=4]": 0.5, "recruitment[time=2]": 0.3},
        ),
        "multistate": Case(
            demog.fit_multistate,
            demog.simulate_multistate({"A": [30] * 7, "B": [30] * 7}, 0.85, 0.7, moves, **TIMING),
            {"phi": "~ sex * t + I(t^2)", "psi": "~ state:to + t"},
            by_sex,
            {"phi[sex=F]": 0.8, "p[state=A]": 0.6, "psi[state=A, to=B]": 0.25},
        ),
        "live–dead": Case(
            partial(demog.fit_live_dead, fixed={"fidelity": 1}),
            demog.simulate_live_dead([50] * 7, 0.85, 0.6, 0.4, **TIMING),
            {"phi": "~ sex * x + I(x^2)", "recovery": CUBIC},
            by_sex,
            {"phi[sex=F]": 0.8, "p[time=4]": 0.5, "recovery[time=2]": 0.3, "fidelity": 0.95},
        ),
        "Siler": Case(
            partial(demog.fit_siler_resightings, fixed={"a1": 0, "a2": 0}),
            demog.simulate_cjs([48] * 7, curve, 0.6, ages=[0, 8, 16] * 112, seed=1),
            {"p": "~ sex * t + I(t^2) + I(t^3)"},
            None,
            {"a1": 0, "b1": 1.5, "a2": 0.02, "a3": 0.04, "p[time=4]": 0.5},
        ),
    }


CASES = cases()
every_model = pytest.mark.parametrize("name", CASES)


def fitted(case, origin=0.0, unit=1.0, sexes="FM", order=None, states="AB", per_year=1, **options):
    """The fit to a case's data, written in another way."""
    study, rng = case.study, np.random.default_rng(1)
    size, periods = len(study.counts), len(study.intervals) + 1
    covariates = study.covariate_table.assign(
        sex=rng.choice(list(sexes), size), x=(rng.integers(0, 12, size) / 4 + origin) * abs(unit)
    )
    rows = np.arange(size) if order is None else np.random.default_rng(order).permutation(size)
    texts = np.array([text.translate(str.maketrans("AB", states)) for text in study.texts()])
    gaps = np.append(study.intervals, study.last_interval) if study.live_dead else study.intervals
    rewritten = demog.Histories(
        texts[rows].tolist(),
        study.counts[rows],
        covariates=covariates.iloc[rows].reset_index(drop=True),
        intervals=gaps * per_year,
        states=bool(study.states),
        live_dead=study.live_dead,
        secondaries=study.secondaries,
        occasions=study.occasions,
    )
    t = (np.arange(periods) + origin) * unit
    return case.fit(rewritten, **case.formulas, time_covariates={"t": t}, **options)


@cache
def usual(name):
    return fitted(CASES[name])


def table(fit, **relabelled):
    """Every estimate, in an order that does not depend on the names of levels."""
    found = pd.concat([fit.estimates, fit.derived]).reset_index(drop=True)
    for label in found.columns.intersection(list(relabelled)):
        found[label] = found[label].map(relabelled[label])
    found["t"] = found.get("t", pd.Series(0, found.index)).astype(float).abs().rank()
    labels = found.columns.difference(["estimate", "se", "lower", "upper", "flag"])
    return found.sort_values(list(labels), key=lambda column: column.astype(str))


def assert_same(fit, wanted, **relabelled):
    assert fit.converged and fit.n_params == wanted.n_params
    assert fit.loglik == pytest.approx(wanted.loglik, abs=1e-4)
    ours, theirs = table(fit, **relabelled), table(wanted)
    assert ours["flag"].tolist() == theirs["flag"].tolist()
    usable = ~theirs["flag"].isin(["confounded", "undetermined"]).to_numpy()
    values = [
        one[["estimate", "se", "lower", "upper"]].to_numpy()[usable] for one in (ours, theirs)
    ]
    assert values[0] == pytest.approx(values[1], rel=2e-3, abs=1e-4, nan_ok=True)


@every_model
@pytest.mark.parametrize(("origin", "unit"), [(2015, 1), (50, -1e-9), (1e6, 1e12)])
def test_the_origin_and_unit_of_a_covariate(name, origin, unit):
    fit = fitted(CASES[name], origin, unit)
    assert_same(fit, usual(name))
    # The priors, too, must give the same rates the same density.
    models = [one.model.for_sampling() for one in (usual(name), fit)]
    points = np.random.default_rng(1).normal(0, 0.4, (5, models[0].size))
    logits = models[0].logits(points)
    matched = np.hstack([design.nearest(logits) for design in models[1].spans])
    before = Priors(models[0], None)(points[:, : models[0].n_coefficients])[0]
    assert np.ptp(Priors(models[1], None)(matched)[0] - before) < 1e-6


def test_a_posterior_in_calendar_years():
    case = replace(CASES["closed"], formulas={"p": CUBIC})
    ours, theirs = (fitted(case, origin).posterior(1, steps=20) for origin in (2015, 0))
    wanted = theirs.estimates["estimate"].to_numpy()
    assert ours.estimates["estimate"].to_numpy() == pytest.approx(wanted, rel=0.02)


@every_model
def test_the_order_of_the_animals_and_the_names_of_groups_and_states(name):
    fit = fitted(CASES[name], order=2, sexes="ZA", states="YC")
    states = {"Y": "A", "C": "B"}
    assert_same(fit, usual(name), sex={"Z": "F", "A": "M"}, state=states, to=states)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.timeless])
@pytest.mark.parametrize("per_year", [12, 365])
def test_the_unit_of_time(name, per_year):
    case = replace(CASES[name], formulas=CASES[name].timeless)
    years, short = fitted(case), fitted(case, per_year=per_year)
    assert short.n_params == years.n_params
    assert short.loglik == pytest.approx(years.loglik, abs=1e-4)
    ours, theirs = (pd.concat([fit.estimates, fit.derived]) for fit in (short, years))
    assert ours["flag"].tolist() == theirs["flag"].tolist()
    is_rate = ours["parameter"].str.contains("^phi|typical_phi|lambda|seniority")
    annual = ours["estimate"] ** np.where(is_rate, per_year, 1)
    kept = (
        ours["parameter"] != "recruitment"
    ).to_numpy()  # it is added to φ, and does not compound
    assert annual[kept].tolist() == pytest.approx(theirs["estimate"][kept].tolist(), rel=1e-3)


@every_model
def test_every_fixed_value_is_held(name):
    case = CASES[name]
    fit = fitted(case, fixed=case.fixed)
    for selection, value in case.fixed.items():
        found = fit.select(selection)
        assert found["estimate"].to_numpy() == pytest.approx(value)
        assert set(found["flag"]) == {"fixed"}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("Siler", {"fixed": {"phi[true_age=0]": 0.5}}),
        ("Siler", {"fixed": {"phi": 0.5}}),
        ("Siler", {"equal": "phi[true_age=1|2]"}),
        ("Siler", {"fixed": {"a1[sex=F]": 0}}),
        ("random effects", {"fixed": {"sigma_p_animal[sex=F]": 1}}),
    ],
)
def test_a_constraint_that_cannot_be_held_is_refused(name, options):
    with pytest.raises(demog.DataError, match="cannot apply"):
        fitted(CASES[name], **options)


def test_the_survival_of_the_unaged_can_be_fixed_beside_silers_curve():
    study = CASES["Siler"].study
    born = study.covariate_table["birth_year"].where(np.arange(len(study.counts)) % 4 > 0)
    study = demog.Histories(study.seen, occasions=study.occasions, covariates={"birth_year": born})
    fit = demog.fit_siler_resightings(study, fixed={"a1": 0, "phi[unaged=1]": 0.8})
    assert fit.select("phi[true_age=unknown]")["estimate"].item() == pytest.approx(0.8)
    held = demog.fit_cjs(study, "~ true_age", fixed={"phi[true_age=0]": 0.5})
    assert held.select("phi[true_age=0]")["estimate"].item() == pytest.approx(0.5)
