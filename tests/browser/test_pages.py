"""The built book, as a reader meets it."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.browser.lab import repeat, wait_until
from tests.support import NOTEBOOKS, PAGES, path_of, source

WITH_SLIDERS = [page for page in NOTEBOOKS if "Explorer(" in source(page)]
PHONE = {"viewport": {"width": 375, "height": 700}, "has_touch": True}
#: Formulas, their fonts and pictures can each arrive after the page has loaded.
IS_DRAWN = """() => !document.querySelector(".math:not(:has(mjx-container))")
    && document.body.offsetHeight > 0 && document.fonts.status === "loaded"
    && [...document.querySelectorAll("article img")].every(image => image.complete)"""


def picture(explorer):
    return explorer.locator("[data-marks] path").evaluate_all("all => all.map(p => p.outerHTML)")


@pytest.mark.parametrize("name", [*PAGES, "genindex", "search"])
def test_page_is_sound_and_fits_a_phone_and_its_sliders_work(open_page, site, name):
    """One visit serves both, since loading a page costs more than checking it."""
    page = open_page(f"{site}/{name}.html", **PHONE)
    wait_until(page, IS_DRAWN)
    check_layout(page)
    if name in WITH_SLIDERS:
        check_sliders_by_keyboard(page, source(name).count("Explorer("))
    assert page.problems == []


def check_layout(page):
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert page.locator("mjx-merror, article a[href^='http:'], .output.stderr").count() == 0
    for image in page.locator("article img").all():
        box, ratio = image.bounding_box(), image.evaluate("i => i.naturalWidth / i.naturalHeight")
        assert box["width"] / box["height"] == pytest.approx(ratio, rel=0.03)
        assert len(image.get_attribute("alt")) > 30 and "_images" not in image.get_attribute("alt")
        assert image.evaluate(
            "image => image.closest('figure').querySelector('figcaption').innerHTML"
        )


def check_sliders_by_keyboard(page, count):
    explorers = page.locator(".demog-explorer").all()
    assert len(explorers) == count
    for explorer in explorers:
        readout = explorer.locator(".demog-readout")
        for slider in explorer.get_by_role("slider").all():
            before = picture(explorer), readout.inner_text(), slider.get_attribute("aria-valuetext")
            keys = ["ArrowLeft", "ArrowRight"][:: -1 if slider.input_value() == "0" else 1]
            slider.press(keys[0])
            assert picture(explorer) != before[0]
            assert slider.get_attribute("aria-valuetext") != before[2]
            # Coming back must give the very frame that Python drew first.
            slider.press(keys[1])
            assert (picture(explorer), readout.inner_text()) == before[:2]
        for group in explorer.get_by_role("radiogroup").all():
            before, chosen = (picture(explorer), readout.inner_text()), group.locator(":checked")
            chosen.press("ArrowRight")
            assert picture(explorer) != before[0]
            chosen.press("ArrowLeft")
            assert (picture(explorer), readout.inner_text()) == before


def test_a_slider_answers_a_finger(open_page, site):
    page = open_page(f"{site}/book/siler.html", **PHONE)
    wait_until(page, IS_DRAWN)
    explorer = page.locator(".demog-explorer").first
    chart, slider = explorer.locator(".demog-area").first, explorer.get_by_role("slider").first
    before = chart.screenshot()

    def tap():
        slider.tap(position={"x": slider.bounding_box()["width"] - 5, "y": 12})
        assert chart.screenshot() != before

    repeat(tap)


@pytest.mark.parametrize("name", PAGES)
def test_notebooks_and_only_they_have_a_binder_button(built_book, name):
    file = name + path_of(name).suffix
    link = f"https://mybinder.org/v2/gh/OWNER/NAME/HEAD?urlpath=lab/tree/{file}"
    html = (built_book / f"{name}.html").read_text(encoding="utf-8")
    assert (f'href="{link}"' in html) == (name in NOTEBOOKS)


def test_each_colab_button_has_its_notebook(built_book):
    for name in (page for page in NOTEBOOKS if "reference/" not in page):
        copy = f"notebooks/{name.removeprefix('book/')}.ipynb"
        html = (built_book / f"{name}.html").read_text(encoding="utf-8")
        assert f'"https://colab.research.google.com/github/OWNER/NAME/blob/gh-pages/{copy}"' in html
        assert (
            "install --quiet git+https://github.com/OWNER/NAME" in (built_book / copy).read_text()
        )


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_axe_finds_no_serious_fault(open_page, site, theme):
    name = {"light": "book/welcome", "dark": "book/your-own-ages"}[theme]
    page = open_page(f"{site}/{name}.html", color_scheme=theme, **PHONE if theme == "dark" else {})
    wait_until(page, IS_DRAWN)
    rules = {"label-content-name-mismatch": {"enabled": True}}
    faults = Axe().run(page, options={"rules": rules, "resultTypes": ["violations"]})
    serious = [f for f in faults.response["violations"] if f["impact"] in ("serious", "critical")]
    assert [(fault["id"], fault["nodes"][0]["html"]) for fault in serious] == []


def test_a_chapter_is_light_and_its_citations_lead_to_their_entries(open_page, site):
    page = open_page(f"{site}/book/life-tables.html")
    wait_until(page, IS_DRAWN)
    loaded = page.evaluate("performance.getEntries().map(e => [e.name, e.decodedBodySize || 0])")
    assert 200_000 < sum(size for name, size in loaded if "mathjax" not in name) < 1_500_000
    page.get_by_role("link", name="Stolen & Barlow (2003)").first.click()
    expect(page.locator(":target")).to_contain_text("Indian River Lagoon")


def test_the_menu_opens_on_a_phone(open_page, site):
    page = open_page(f"{site}/{PAGES[0]}.html", **PHONE)
    wait_until(page, IS_DRAWN)
    link = page.locator(".bd-docs-nav").get_by_role("link", name="Bibliography")
    expect(link).not_to_be_in_viewport()
    page.locator(".primary-toggle:visible").tap()
    link.tap()
    expect(page.locator("article h1")).to_contain_text("Bibliography")


def test_search_finds_a_chapter(open_page, site):
    page = open_page(f"{site}/search.html?q=gompertz")
    expect(page.locator("#search-results")).to_contain_text("The Siler model")
    assert page.problems == []
