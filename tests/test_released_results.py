"""Every offered call still fits its released signature, and gives its released numbers."""

import pytest

from tests.released import record
from tests.test_released import check_call

#: The ends of intervals are searched for less finely than peaks are.
TOLERANCE, TOLERANCE_OF_ENDS = 1e-5, 1e-4


def differences(released, found, place, tolerance=TOLERANCE):
    """A result may gain rows, columns and members, but may not lose or change any."""
    if isinstance(released, dict) and isinstance(found, dict):
        for key, part in released.items():
            allowed = TOLERANCE_OF_ENDS if key in ("lower", "upper") else tolerance
            yield from differences(part, found.get(key), f"{place}[{key!r}]", allowed)
    elif isinstance(released, list) and isinstance(found, list) and len(released) == len(found):
        for index, (part, other) in enumerate(zip(released, found, strict=True)):
            yield from differences(part, other, f"{place}[{index}]", tolerance)
    elif released is not None:
        is_number = isinstance(released, float) and isinstance(found, int | float)
        if found != (pytest.approx(released, tolerance, tolerance / 10) if is_number else released):
            yield f"{place} was {released!r}, and is {found!r}"


@pytest.mark.parametrize("name", record.NAMES)
def test_the_released_call_gives_the_released_result(name):
    released, callables = record.stored(name), record.callables(name)
    for key, signature in released["signatures"].items():
        if signature:  # otherwise only the library builds it
            check_call(callables[key], signature[1:-1])
    assert callables.keys() <= released["signatures"].keys(), "record the new method"
    changes = list(differences(released["results"], record.results(name), ""))
    assert not changes, f"If this is a correction, run: python -m tests.released.record {name}"


def test_nothing_on_record_has_left_the_reference():
    assert {path.stem for path in record.RESULTS.iterdir()} == set(record.NAMES)


def test_a_changed_or_lost_number_is_noticed_and_a_new_one_is_not():
    released = {"estimate": {"a": 0.5, "b": [1.0, "nan"]}}
    assert not list(differences(released, {"se": 1, **released}, ""))
    for changed in ({"a": 0.5001, "b": [1.0, "nan"]}, {"a": 0.5, "b": [1.0, 2.0]}, {"a": 0.5}):
        assert len(list(differences(released, {"estimate": changed}, ""))) == 1
