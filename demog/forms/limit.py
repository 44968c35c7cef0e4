"""The settings of the form for a limit on bycatch, which needs no file."""

import re

from demog.errors import DataError
from demog.forms.fields import Choice, Field, Together, Typed, number

_KINDS = {"cetaceans (4% a year)": 0.04, "seals or sea lions (12% a year)": 0.12}
_GOALS = {"US: MNPL, in 95% of runs": "us", "Europe: 80% of capacity, in 80% of runs": "europe"}
_LIFE = ("Survival of calves", "of juveniles", "of adults", "Age of first birth")


def limit_settings() -> list[Field]:
    """Starting with the dusky dolphins of Dans et al. (2003)."""

    def typed(name: str, label: str, start: str, hint: str = "") -> Field:
        return Typed(name, label, number, hint, start=start, optional=start == "0")

    def together(name: str, labels: tuple[str, ...], hint: str) -> Field:
        return Together(name, [Typed(name, label, number) for label in labels], tuple, hint)

    return [
        Typed("abundance", "Estimate of abundance", _count, "Animals.", start="6628"),
        typed("cv", "CV of a survey", "0.25", "Its standard error over its estimate."),
        typed("depletion", "Share of capacity now", "0.6", "If unsure, try 0.3 too."),
        typed("interval", "Years between surveys", "4"),
        Typed(
            "bycatch",
            "Bycatch reported",
            _count,
            "Animals a year. Empty if not known.",
            start="107",
            optional=True,
        ),
        typed("removal_bias", "Killed for each one reported", "1", "2 if half go unseen."),
        Choice("r_max", "Growth that PBR assumes", _KINDS),
        typed("recovery", "Recovery factor", "0.5", "From 0.1 (endangered) to 1."),
        Choice("goal", "Goal", _GOALS),
        Typed("years", "Years to reach it", _count, start="100"),
        together("growth", ("Lowest true growth", "Highest"), "0.02 is 2%. Empty for PBR's own."),
        together("life", _LIFE, "All empty for a population without ages."),
        typed("female_share", "Share of females in the bycatch", "0.5", "Needs the survival."),
        typed("births_cv", "CV of births between years", "0"),
        typed("catastrophes", "Chance of a die-off", "0", "0.02 is one year in 50."),
        typed("severity", "Share killed by one", "0.3"),
        typed("seed", "Seed", "1", "The same seed gives the same runs."),
    ]


def _count(text: str) -> float:
    """A comma is otherwise a decimal point, which would turn 6,628 animals into 6.628."""
    if re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+", text):
        raise DataError(f"{text} could be thousands or decimals. Type it with no comma or point.")
    return number(text)
