"""The headers and words that say whether a female is mature, or whether she is pregnant."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from demog.reading.tables import headers
from demog.reading.tables.roles import Role


class Condition(NamedTuple):
    """Something that a female is or is not."""

    #: The result's two columns.
    no: str
    yes: str
    role: Role
    #: Headers of counts of the females that are not, of those that are, and of their share.
    no_headers: Collection[str]
    yes_headers: Collection[str]
    share_headers: Collection[str]
    #: Each word for a female's state, as 1 or 0.
    states: Mapping[str, float]
    #: The initials of the two, which other authors use for other states.
    letters: tuple[str, str]


def _states(yes: set[str], no: set[str]) -> dict[str, float]:
    no = no | {"i", "juvenile", "juvenil"}
    return dict.fromkeys(yes, 1.0) | dict.fromkeys(no | headers.IMMATURE, 0.0)


_PREGNANT = {"pregnant", "prenada", "gravida", "gestante"}
#: The states that can only mean pregnant, as a 1 or a P cannot.
SAID_PREGNANT = _PREGNANT | {"pregnant and lactating", "pregnant lactating"}
_OTHER_ADULTS = {"lactating", "lactante", "resting", "en reposo", "em repouso"}
_NOT_PREGNANT = {"not pregnant", "non pregnant", "nonpregnant"}
_NOT_PREGNANT |= {"no prenada", "no prenadas", "no gestante", "no gestantes"}
_NOT_PREGNANT |= {"nao gravida", "nao gravidas", "nao gestante", "nao gestantes"}
_PREGNANT_COUNT = _PREGNANT | {"prenadas", "gravidas", "gestantes", "prenhes", "pregnancies"}
_PREGNANT_COUNT |= {"n pregnant", "no pregnant", "number pregnant", "pregnant females"}
_PREGNANT_SHARE = {"proportion pregnant", "percent pregnant", "percentage pregnant"}
_PREGNANT_SHARE |= {"pregnancy rate"}
_STATUS = {"status", "stage", "estado", "estagio"}
_ANY_STATE = headers.MATURITY - headers.MATURE - headers.SHARE_MATURE

MATURITY = Condition(
    "immature",
    "mature",
    Role(
        "mature",
        "gives maturity",
        headers.MATURITY,
        _STATUS,
        {"mature", "maturity", "mat", "repro", "reproductive", "madurez", "maturidade"},
    ),
    headers.IMMATURE,
    headers.MATURE,
    headers.SHARE_MATURE,
    _states({"m", "adult", "adulta", *headers.MATURE, *SAID_PREGNANT, *_OTHER_ADULTS}, set()),
    ("m", "i"),
)
PREGNANCY = Condition(
    "not_pregnant",
    "pregnant",
    Role(
        "pregnant",
        "says which females are pregnant",
        _PREGNANT_COUNT | _PREGNANT_SHARE | {"pregnancy", "pregnancy status", "prenez", "gravidez"},
        _ANY_STATE,
        {"pregnant", "pregnancy", "preg", "fetus", "foetus", "repro", "reproductive"},
    ),
    _NOT_PREGNANT,
    _PREGNANT_COUNT,
    _PREGNANT_SHARE,
    _states({"p"} | SAID_PREGNANT, {"np"} | _NOT_PREGNANT | _OTHER_ADULTS),
    ("p", "np"),
)
#: Headers of counts that neither of a table's two columns may include.
STAGES = {word for word in MATURITY.states if len(word) > 5} | {"pubertal", "pubescent", "puberes"}
