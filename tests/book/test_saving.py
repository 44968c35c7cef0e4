import pytest

from tests.book.saving import AS_MARKDOWN, as_saved
from tests.support import source


@pytest.mark.parametrize("page", AS_MARKDOWN)
def test_autosave_would_leave_the_page_unchanged(page):
    assert source(page) == as_saved(page), "run: python -m tests.book.saving"
