"""What a reader does with a report, in Chromium and in Firefox: sort, point, zoom and print."""

import io
from itertools import combinations
from unicodedata import normalize

import pytest
from pypdf import PdfReader

from tests.report import bank, fund
from tests.report.runs import MARKUP, MODEL, run, saved, write_prices

BOXES = "all => all.map(one => one.getBoundingClientRect().toJSON())"
ZOOM = "chart => chart.layout.xaxis.range"
A4 = pytest.approx([595, 842], abs=2)


@pytest.fixture(scope="module")
def backtest(tmp_path_factory):
    """A backtest of two assets, with dozens of hits at 95% and a blend's many parameters."""
    folder = tmp_path_factory.mktemp("page")
    write_prices(folder, [MARKUP, "0700"])
    models = [{"volatility": "blend", "distribution": "gpd"}, {"name": MODEL}]
    rolling, risk = {"window": 250, "refit_every": 100}, {"levels": [0.9, 0.95]}
    return run(folder, "backtest", models=models, rolling=rolling, risk=risk)


@pytest.fixture
def tab(open_in_each_browser, backtest):
    found = open_in_each_browser(backtest)
    found.select(asset="0700", model="blend-gpd", level="90%")
    yield found
    assert found.troubles == []


@pytest.fixture(scope="module")
def daily(tmp_path_factory):
    """The fund's daily run, and the names that must be on its pages."""
    folder = tmp_path_factory.mktemp("fund")
    fund.write_fund(folder, risk={"levels": [0.99], "horizon": [1, 20], "paths": 1000})
    names = [*fund.DESKS, *fund.SHARES, "99% · 20 days"]
    return fund.run_fund(folder, "forecast", "--set=output.workbook=false"), names


@pytest.fixture(scope="module")
def validation(tmp_path_factory):
    """The evaluation of a bank's most awkward desks, and the texts that must be on its pages."""
    desks = ["Rates Flow", bank.LONG_NAME, bank.MARKUP_NAME]
    names = [*(f"{desk} · VaR on" for desk in desks), *bank.COMMENTS]
    return bank.run_bank(tmp_path_factory.mktemp("bank"), names=desks), names


def hits_of(folder, asset="0700", model="blend-gpd", level=0.9):
    rows = saved(folder, "forecasts")
    rows = rows[(rows["asset"] == asset) & (rows["model"] == model) & (rows["level"] == level)]
    rows = rows.assign(day=rows["date"].dt.strftime("%Y-%m-%d"))
    return rows.assign(recent=rows["date"] >= rows["date"].iloc[-250]).query("hit")


def overlap(a, b):
    across = min(a["right"], b["right"]) - max(a["left"], b["left"])
    return across > 1 and min(a["bottom"], b["bottom"]) - max(a["top"], b["top"]) > 1


def test_every_exception_can_be_read_and_sorted_by_mouse_and_keyboard(tab, backtest):
    hits = hits_of(backtest)
    assert len(hits) > 30 and 0 < hits["recent"].sum() < len(hits)
    tab.page.click("#exceptions .more button")
    at_first = tab.rows("exceptions")
    recent = {row[0]: row[-1] == "Yes" for row in at_first}
    assert recent == dict(zip(hits["day"], hits["recent"], strict=True))

    tab.page.click("#exceptions thead th:first-child")
    assert [row[0] for row in tab.rows("exceptions")] == hits["day"].tolist()
    tab.page.focus("#exceptions thead th:nth-child(2) button")
    losses = sorted(-hits["realized"])
    for key, way, order in (("Enter", "descending", losses[::-1]), ("Space", "ascending", losses)):
        tab.page.keyboard.press(key)
        shown = [float(row[1].rstrip("%")) / 100 for row in tab.rows("exceptions")]
        assert shown == pytest.approx(order, abs=5e-5)
        assert tab.page.get_attribute("#exceptions th[aria-sort]", "aria-sort") == way
    tab.page.keyboard.press("Enter")
    assert tab.rows("exceptions") == at_first


def test_cells_without_a_figure_are_sorted_last(tab):
    for _ in range(2):
        tab.page.click("#tests thead th:nth-child(5)")
        is_blank = [row[4] == "-" for row in tab.rows("tests")]
        assert any(is_blank) and is_blank == sorted(is_blank)


def test_pointing_at_a_hit_gives_its_own_day_and_loss(tab, backtest):
    tab.page.eval_on_selector("#forecasts", "figure => figure.scrollIntoView({block: 'center'})")
    marks = tab.page.eval_on_selector_all("#forecasts .scatterlayer .point", BOXES)
    for box, hit in zip(marks, hits_of(backtest).itertuples(), strict=True):
        tab.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        # Plotly writes dates in a hover with plain hyphens, and numbers with a minus sign.
        text = f"({hit.day}, −{-hit.realized:.2%})"
        tab.until(
            f"document.querySelector('#forecasts .hoverlayer').textContent.includes('{text}')"
        )


def test_the_zoom_and_selectors_outlast_another_model_and_a_reload(tab):
    page = tab.page
    page.eval_on_selector("#forecasts", "figure => figure.scrollIntoView({block: 'center'})")
    whole = page.eval_on_selector("#forecasts .chart", ZOOM)
    (area,) = page.eval_on_selector_all("#forecasts .nsewdrag", BOXES)
    page.mouse.move(area["x"] + 200, area["y"] + 50)
    page.mouse.down()
    page.mouse.move(area["x"] + 500, area["y"] + 200, steps=3)
    page.mouse.up()
    tab.until("Object.keys(history.state.zooms).length")
    zoomed = page.eval_on_selector("#forecasts .chart", ZOOM)
    assert whole[0] < zoomed[0] < zoomed[1] < whole[1]

    tab.select(model=MODEL)
    assert page.eval_on_selector("#forecasts .chart", ZOOM) == zoomed
    page.click("nav a[href='#section-evidence']")
    tab.until("history.state")
    page.reload()
    tab.settle()
    assert page.eval_on_selector("#forecasts .chart", ZOOM) == zoomed
    assert page.text_content("#forecasts .selection") == f"0700 · {MODEL} · long · 90%"
    assert page.locator("select[name=model]").last.input_value() == MODEL

    page.eval_on_selector("#forecasts .modebar-btn[data-title^=Reset]", "button => button.click()")
    tab.until("Object.values(history.state.zooms).every(z => !z['xaxis.range[0]'])")
    tab.select(model="blend-gpd")
    assert page.eval_on_selector("#forecasts .chart", ZOOM) == whole


def test_the_focus_is_never_under_the_bar_of_selectors(tab):
    page = tab.page
    top = "document.activeElement.getBoundingClientRect().top"
    bar = "document.querySelector('#section-evidence .selectors').getBoundingClientRect().bottom"
    for table in ("exceptions", "tests"):
        page.focus(f"#{table} thead th:nth-child(2) button")
        page.evaluate("new Promise(requestAnimationFrame)")  # the page's own answer to that focus
        # The heading before it is then in the window, so a browser sees no need to scroll.
        page.evaluate(f"scrollBy(0, {top} - 25)")
        assert page.evaluate(f"{top} < {bar}")
        page.keyboard.press("Shift+Tab")
        tab.until(f"{top} >= {bar}")


def test_the_names_of_a_blends_parameters_are_legible(tab):
    texts = tab.page.eval_on_selector_all(
        "#parameters .infolayer text, #parameters [class$=tick] text", BOXES
    )
    assert tab.page.locator("#parameters .annotation").count() > 10
    assert not any(overlap(*pair) for pair in combinations(texts, 2))


def test_on_a_phone_the_first_column_stays_and_nothing_overlaps(tab):
    page, size = tab.page, tab.page.viewport_size
    page.set_viewport_size({"width": 375, "height": 740})
    tab.until("document.querySelector('#forecasts .chart').layout.width < 375")
    tab.settle()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    page.eval_on_selector("#summary .scroll", "table => { table.scrollLeft = table.scrollWidth }")
    first, *_, last = page.eval_on_selector_all("#summary tbody tr:first-child > *", BOXES)
    assert 0 <= first["left"] < first["right"] <= last["left"] < last["right"] <= 375
    page.set_viewport_size(size)
    tab.until("document.querySelector('#forecasts .chart').layout.width > 375")


def test_the_pdf_has_every_asset_and_exception_and_the_screen_is_left_as_it_was(tab, backtest):
    before = tab.rows("exceptions")
    assert tab.on_paper()[0] == []
    pages = PdfReader(io.BytesIO(tab.page.pdf(format="A4"))).pages
    assert [pages[0].mediabox.width, pages[0].mediabox.height] == A4
    # A PDF has ligatures, and its own idea of spaces.
    text = "".join(normalize("NFKC", "".join(page.extract_text() for page in pages)).split())
    for asset in (MARKUP, "0700"):
        assert f"Exceptions, largest first {asset} · blend-gpd".replace(" ", "") in text
        for hit in hits_of(backtest, asset).itertuples():
            assert f"{hit.day}{-hit.realized:.2%}" in text
    tab.settle()
    assert tab.rows("exceptions") == before


@pytest.mark.parametrize("example", ["daily", "validation"])
def test_long_names_billions_and_markup_fit_paper_and_a_phone(
    open_in_each_browser, request, example
):
    folder, names = request.getfixturevalue(example)
    tab = open_in_each_browser(folder)
    cut_off, text = tab.on_paper()
    assert cut_off == []
    assert [name for name in names if name not in text] == []
    assert tab.page.locator("main img, main i, table b, #answer b, #warnings b").count() == 0

    tab.page.set_viewport_size({"width": 375, "height": 740})
    tab.until("document.documentElement.scrollWidth <= 375 && innerWidth == 375")
    spills = (
        "all => all.filter(one => one.scrollWidth > one.clientWidth + 1).map(one => one.innerText)"
    )
    assert tab.page.eval_on_selector_all(".tile, tbody th, tbody td", spills) == []
    assert tab.troubles == []
