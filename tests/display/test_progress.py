"""Progress that a form watches."""

import pytest

from demog.core.progress import Task, progress_bar, watching


def test_a_watcher_sees_each_task_within_the_one_that_started_it():
    seen = []

    def show(tasks):
        seen.append([(task.description, task.n, task.total) for task in tasks])

    with watching(show), progress_bar(2, "Testing") as outer:
        outer.update()
        outer.set_description("Fitting")
        with progress_bar(1, "Refitting") as inner:
            inner.reset(10)
            inner.update(4)
    assert seen[0] == [("Testing", 0, 2)]
    assert seen[-3:] == [[("Fitting", 1, 2), ("Refitting", 4, 10)], [("Fitting", 1, 2)], []]


def test_watching_ends_even_if_the_work_fails():
    with pytest.raises(ZeroDivisionError), watching(lambda _: None), progress_bar(1, "Dividing"):
        _ = 1 / 0
    with progress_bar(1, "Later") as bar:
        assert not isinstance(bar, Task)
