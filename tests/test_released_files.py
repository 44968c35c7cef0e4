"""The files that each released version wrote open for ever."""

import hashlib

import pytest

from tests.support import ROOT

STORED = ROOT / "tests/released"


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_the_stored_files_are_as_released(version):
    folder = STORED / version
    listed = dict(
        line.split()[::-1] for line in (folder / "checksums.txt").read_text().splitlines()
    )
    found = {
        path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in folder.glob("**/*.*")
        if path.name not in ("checksums.txt", "expected.json")
    }
    assert found == listed
