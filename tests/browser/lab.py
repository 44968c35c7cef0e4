"""Waiting for a page on a busy machine, and driving a notebook in JupyterLab."""

import time

from playwright.sync_api import TimeoutError

#: Milliseconds. Only a test that fails waits this long.
PATIENCE = 600_000
#: How long a gesture has to show its effect, before it is made again.
MOMENT = 15_000
KERNEL_IS_IDLE = """() => {
    const panel = window.jupyterapp?.shell.currentWidget;
    const kernel = panel?.isRevealed && panel.sessionContext?.session?.kernel;
    return kernel?.status === "idle" && kernel.connectionStatus === "connected";
}"""


def wait_until(page, condition):
    page.wait_for_function(condition, polling=200)  # not at every frame, which adds to the load


def finish(page, promise):
    """Waits for a promise of JupyterLab's. `page.evaluate` alone would wait for ever."""
    page.evaluate(f"() => {{ window.done = false; {promise}.then(() => window.done = true) }}")
    wait_until(page, "window.done")


def run_all(page):
    wait_until(page, KERNEL_IS_IDLE)
    finish(page, "jupyterapp.commands.execute('notebook:run-all-cells')")


def restart_kernel(page):
    finish(page, "jupyterapp.shell.currentWidget.sessionContext.restartKernel()")


def repeat(attempt):
    """Calls `attempt` until it does not fail. A gesture is lost if the page moves under it."""
    deadline = time.monotonic() + PATIENCE / 1000
    while True:
        try:
            return attempt()
        except (AssertionError, TimeoutError):
            if time.monotonic() > deadline:
                raise


def click(target, effect, state="visible"):
    """Clicks until `effect` is in that state, but never while the kernel may be working on it."""

    def attempt():
        wait_until(target.page, KERNEL_IS_IDLE)
        if effect.is_visible() != (state == "visible"):
            target.click(timeout=MOMENT)
        effect.wait_for(state=state, timeout=MOMENT)

    repeat(attempt)


def click_for(target, event):
    """Clicks until the page has this event, such as "download", and gives it."""

    def attempt():
        with target.page.expect_event(event, timeout=MOMENT) as caught:
            target.click(timeout=MOMENT)
        return caught.value

    return repeat(attempt)
