"""A chapter in JupyterLab, set up by the same script that Binder runs."""

from playwright.sync_api import expect

from tests.browser.lab import MOMENT, repeat, restart_kernel, run_all


def test_a_slider_redraws_under_a_kernel(open_page, lab):
    page = open_page(lab("book/life-tables.md"))
    run_all(page)
    expect(page.locator(".demog-readout")).to_have_count(2)

    explorer = page.locator(".demog-explorer").first
    curve, handle = (
        explorer.locator("[data-marks] path:not(.demog-faint)").first,
        explorer.locator(".noUi-handle"),
    )
    before = curve.get_attribute("d")

    def drag():
        handle.hover()
        box = handle.bounding_box()
        page.mouse.down()
        page.mouse.move(box["x"] + 900, box["y"], steps=3)
        page.mouse.up()
        expect(explorer).to_contain_text("A hazard of 2.00", timeout=MOMENT)

    repeat(drag)
    assert curve.get_attribute("d") != before

    handle.press("ArrowLeft")
    expect(explorer).to_contain_text("A hazard of 1.95")
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").all_inner_texts() == []

    restart_kernel(page)
    expect(explorer.get_by_text("Run All Cells")).to_be_visible()
    expect(handle).to_be_hidden()
    # JupyterLab's cell toolbar can throw, harmlessly, when it measures a cell that MyST renders.
    ours = [problem for problem in page.problems if "_markdownOverlapsToolbar" not in problem]
    assert [problem for problem in ours if not problem[0].isdigit()] == []
