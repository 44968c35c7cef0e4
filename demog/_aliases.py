"""Where the released import paths and names are today. Importing this keeps the old ones working.

The library itself never uses them.
"""

import importlib
import sys
from collections.abc import Sequence
from functools import cached_property, partial
from importlib.machinery import ModuleSpec, PathFinder
from operator import attrgetter
from types import ModuleType
from typing import Any

#: A released module, and the module that it has become. "demog." is left off.
MODULES = {
    "arrays": "core.arrays",
    "checks": "core.checks",
    "summary": "core.summary",
    "spread": "core.draws",
    "environment": "core.progress",
    "inference": "core.inference",
    "survival": "comparison",
    "roads": "simulated.dolphins",
    "standins": "simulated.paper_studies",
    "reading.counts": "lifetables.counts",
    "reading.schedules": "lifetables.schedules",
    "reading.matrices": "population.matrix_checks",
    "reading.source": "reading.formats.source",
    "reading.rows": "reading.formats.rows",
    "reading.cells": "core.cells",
    "reading.table": "reading.tables.table",
    "reading.layout": "reading.tables.layout",
    "reading.headers": "reading.tables.headers",
    "reading.filters": "reading.tables.filters",
    "reading.dates": "reading.tables.dates",
    "reading.age_cells": "reading.by_age.age_cells",
    "reading.ages": "reading.by_age.ages",
    "reading.maturity": "reading.by_age.maturity",
    "reading.life_tables": "reading.by_age.life_tables",
    "reading.histories": "reading.resightings.histories",
    "reading.history_tables": "reading.resightings.history_tables",
    "reading.inp": "reading.resightings.inp",
    "reading.sightings": "reading.resightings.sightings",
    "reading.periods": "reading.resightings.periods",
    "display.bayes": "display.plots",
    "mortality.classes": "mortality.engine.age_classes",
    "mortality.likelihood": "mortality.engine.likelihood",
    "mortality.coordinates": "mortality.engine.coordinates",
    "mortality.newton": "mortality.engine.newton",
    "mortality.starts": "mortality.engine.starts",
    "mortality.search": "mortality.engine.search",
    "mortality.peak": "mortality.engine.peak",
    "mortality.diagnostics": "mortality.checking.diagnostics",
    "mortality.goodness": "mortality.checking.goodness",
    "mortality.fit": "mortality.models.fit",
    "mortality.bootstrap": "mortality.models.bootstrap",
    "mortality.prior": "mortality.models.small_sample_prior",
    "mortality.small_sample": "mortality.models.small_sample",
    "mortality.missing_ages": "mortality.models.missing_ages",
    "mortality.bayes.convergence": "sampling.convergence",
    "mortality.bayes.proposal": "sampling.proposal",
    "mortality.bayes.sampler": "sampling.ensemble",
    "recapture.histories": "recapture.data.histories",
    "recapture.covariates": "recapture.data.covariates",
    "recapture.marks": "recapture.data.marks",
    "recapture.marray": "recapture.data.marray",
    "recapture.schedule": "recapture.data.occasions",
    "recapture.inp_writer": "recapture.data.inp_writer",
    "recapture.formula": "formulas.formula",
    "recapture.selector": "recapture.formulas.labels",
    "recapture.design": "recapture.formulas.design",
    "recapture.grid": "recapture.formulas.pim",
    "recapture.timeline": "recapture.formulas.time_variables",
    "recapture.rates": "recapture.formulas.links",
    "recapture.model": "recapture.engine.model",
    "recapture.tally": "recapture.engine.tally",
    "recapture.quantity": "recapture.engine.quantity",
    "recapture.likelihood": "recapture.engine.likelihood",
    "recapture.optimise": "recapture.engine.optimise",
    "recapture.search": "recapture.engine.search",
    "recapture.rank": "recapture.engine.rank",
    "recapture.cjs": "recapture.models.cjs",
    "recapture.closed": "recapture.models.closed",
    "recapture.popan": "recapture.models.popan",
    "recapture.robust": "recapture.models.robust",
    "recapture.resighting": "recapture.models.resighting",
    "recapture.emigration": "recapture.models.emigration",
    "recapture.fit": "recapture.results.fit",
    "recapture.estimates": "recapture.results.estimates",
    "recapture.uncertainty": "recapture.results.uncertainty",
    "recapture.profile": "recapture.results.profile",
    "recapture.deviance": "recapture.results.deviance",
    "recapture.unmarked": "recapture.results.unmarked",
    "recapture.ucare": "recapture.checking.ucare",
    "recapture.contingency": "recapture.checking.contingency",
    "recapture.dispersion": "recapture.checking.dispersion",
    "recapture.replicates": "recapture.checking.replicates",
    "recapture.selection": "recapture.checking.ranking",
    "recapture.comparable": "recapture.checking.comparable",
    "recapture.hypotheses": "recapture.checking.hypotheses",
    "recapture.simulate": "recapture.simulation.studies",
    "recapture.fates": "recapture.simulation.fates",
}
#: A module of today, and for each released name that it has lost, "module:name" or just the new
#: name. A renamed member is written "Class.old": "new", with the class's name of today.
NAMES: dict[str, dict[str, str]] = {
    # Core, reading
    "reading.by_age.age_cells": {
        "read_age_table": "reading.by_age.age_tables:read_age_table",
        "age_column": "reading.by_age.age_tables:age_column",
    },
    "reading.by_age.ages": {"report": "core.record:warn"},
    "reading.formats.rows": {
        "SPREADSHEET_DIGITS": "core.cells:SPREADSHEET_DIGITS",
        "cell_text": "core.cells:cell_text",
        "workbook_rows": "reading.formats.sheets:workbook_rows",
    },
    "reading.resightings.histories": {"read_m_array": "reading.resightings.m_arrays:read_m_array"},
    "reading.resightings.history_tables": {
        "animal_covariates": "reading.tables.traits:animal_covariates"
    },
    # Life tables, population
    "display.plots": {
        "plot_life_table": "lifetables.table:_plot_life_table",
        "plot_hazard": "mortality.siler:_plot_hazard",
        "plot_filled": "mortality.models.missing_ages:_plot_filled",
    },
    # Mortality
    "mortality.engine.age_classes": {"past": "ages_past"},
    "mortality.engine.likelihood": {
        name: f"mortality.engine.hazard:{name}"
        for name in ("JUVENILE", "CONSTANT", "LOG_SENESCENT", "DECAY", "RISE")
    },
    "mortality.bayes.likelihood": {"Target": "LogPosterior"},
    "sampling.convergence": {
        "WATCHED": "mortality.bayes.population:WATCHED",
        "doubt": "mortality.bayes.posterior:_doubt",
    },
    # Recapture
    "formulas.formula": {"with_mixture": "recapture.formulas.hidden_classes:with_mixture"},
    "recapture.formulas.pim": {"Grid": "Pim", "Units": "CovariatePatterns"},
    "recapture.formulas.time_variables": {"Timeline": "TimeVariables"},
    "recapture.formulas.links": {"Chance": "Probability"},
    "recapture.formulas.design": {
        "Design.pull": "gradient",
        "MOST_COLUMNS": "formulas.width:MOST_COLUMNS",
    },
    "recapture.engine.model": {
        "Model.pull": "gradient",
        "survival_start": "recapture.models.arguments:survival_start",
        "measured_covariates": "recapture.models.arguments:measured_covariates",
        "require_histories": "recapture.models.arguments:require_histories",
        "require_open": "recapture.models.arguments:require_open",
    },
    "recapture.engine.quantity": {
        "linear_quantity": "recapture.engine.model:linear_quantity",
        "abundance_quantity": "recapture.engine.model:abundance_quantity",
    },
    "recapture.results.fit": {
        "RecaptureFit._model": "model",
        "RecaptureFit._likelihood": "likelihood",
        "RecaptureFit._peak": "peak",
        "RecaptureFit._rank": "rank",
        "RecaptureFit._assessor": "delta_method",
        "RecaptureFit._main": "main_parts",
        "RecaptureFit._notes": "notes",
        "RecaptureFit._derived": "derived_parts",
    },
    # A stored fit names these two methods, and never calls them.
    "recapture.models.popan": {"Popan._entry_logits": "logits"},
    "recapture.models.closed": {"Closed._variance": "logits"},
    "recapture.results.estimates": {
        "Estimates._main": "main_parts",
        "Estimates._notes": "notes",
        "Estimates._derived": "derived_parts",
    },
    "recapture.engine.search": {"pulled_in": "interior_start"},
    "recapture.results.deviance": {"gather": "multinomial_cells"},
    "recapture.results.uncertainty": {"Assessor": "DeltaMethod", "Assessed": "QuantityEstimates"},
    "recapture.data.histories": {
        "_Places": "recapture.data.marks:KeptPlaces",
        "Histories._marks": "marks",
        "Histories._signed": "signed_counts",
        "Histories._covariates": "covariate_table",
        "Histories._schedule": "schedule",
        "Histories._place": "place",
    },
    "recapture.data.marray": {
        name: f"recapture.data.totals:{name}"
        for name in ("shared_dots", "group_weights", "count_recaptures")
    },
    "recapture.checking.hypotheses": {"z_test": "recapture.results.significance:z_test"},
    "display.recapture": {"plot_estimates": "recapture.results.estimates:plot_estimates"},
    "recapture.data.marks": {"one_of_each": "core.arrays:one_of_each"},
}


def _look_up(module: str, name: str) -> Any:
    path = module.removeprefix("demog").lstrip(".")
    if f"{path}.{name}".lstrip(".") in MODULES:
        return importlib.import_module(f"{module}.{name}")
    if name not in NAMES.get(path, ()):
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    home, _, new = NAMES[path][name].rpartition(":")
    return attrgetter(new)(importlib.import_module(f"demog.{home or path}"))


def _restore(instance: Any, state: dict[str, Any]) -> None:
    names = NAMES.get(type(instance).__module__.removeprefix("demog."), {})
    for old, value in state.items():
        vars(instance)[names.get(f"{type(instance).__name__}.{old}", old)] = value


def _add_aliases(module: ModuleType) -> None:
    vars(module)["__getattr__"] = partial(_look_up, module.__name__)
    for old, new in NAMES.get(module.__name__.removeprefix("demog."), {}).items():
        if "." in old:
            owner, member = old.split(".")
            found = getattr(getattr(module, owner), new, None)
            alias = found if callable(found) else property(attrgetter(new))
            setattr(getattr(module, owner), member, alias)
            if member.startswith("_"):  # a private name lives on only in pickles
                getattr(module, owner).__setstate__ = _restore
    if module.__name__ == "demog.recapture.engine.model":
        # A user's model of version 0.1.0 asked for a deviance by its kind.
        module.Model.has_deviance = cached_property(lambda m: m.kind in ("CJS", "closed, full"))
        module.Model.has_deviance.__set_name__(module.Model, "has_deviance")


class _Importer:
    """Loads an old path as the very same module, and gives other modules their old names."""

    def __init__(self, loader: Any = None) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    @classmethod
    def find_spec(cls, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        own = name.removeprefix("demog.") if name.startswith("demog.") else None
        if own in MODULES:
            return ModuleSpec(name, cls())  # type: ignore[arg-type]
        has_aliases = own in NAMES or any(old.rpartition(".")[0] == own for old in MODULES)
        if has_aliases and (spec := PathFinder.find_spec(name, path)):
            spec.loader = cls(spec.loader)  # type: ignore[assignment]
            return spec
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if self._loader is None:
            new = MODULES[module.__name__.removeprefix("demog.")]
            sys.modules[module.__name__] = importlib.import_module(f"demog.{new}")
        else:
            self._loader.exec_module(module)
            _add_aliases(module)


sys.meta_path.insert(0, _Importer)
_add_aliases(sys.modules["demog"])
