"""Everything in the library reference has an example in its docstring, and the example is true."""

import doctest
import pkgutil

import pytest

from tests.offered import OFFERED


@pytest.mark.parametrize("name", OFFERED)
def test_the_example_is_true(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestFinder().find(pkgutil.resolve_name(name), name, globs={})
    assert any(part.want for example in examples for part in example.examples), "no example"
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert not sum(runner.run(example).failed for example in examples)
