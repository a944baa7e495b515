import shutil
from functools import cache

import pytest

from tests.report.runs import run_all, run_the_rest

# Each script runs once, so optimising it costs more than it saves.
_FLAGS = ["--disable-gpu", "--renderer-process-limit=1", "--js-flags=--no-opt --no-maglev"]
#: Each browser's names on PATH, and Playwright's options for it.
BROWSERS = {
    "chromium": (("chromium", "chromium-browser", "google-chrome"), {"args": _FLAGS}),
    "firefox": (("firefox", "firefox-esr"), {"channel": "moz-firefox"}),
}


@pytest.fixture(scope="session")
def runs(tmp_path_factory):
    """A folder with a finished run of each command, under the command's name."""
    folder = tmp_path_factory.mktemp("reports")
    run_all(folder)
    return folder


@pytest.fixture(scope="session")
def more_runs(tmp_path_factory):
    """The folders of runs with groups, stress tests, a trade, a void day, measures and desks."""
    return run_the_rest(tmp_path_factory.mktemp("more"))


@pytest.fixture
def stressed(more_runs):
    """A forecast with a stress test named Crash."""
    return more_runs["forecast"]


class Tab:
    """An open report, with all that it logged or asked for."""

    def __init__(self, context, path):
        self.page = context.new_page()
        self.troubles, self.requests = [], []
        self.page.on("console", lambda message: self.troubles.append(message.text))
        self.page.on("pageerror", lambda error: self.troubles.append(str(error)))
        self.page.on("dialog", lambda dialog: (self.troubles.append("dialog"), dialog.dismiss()))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(path.as_uri())
        self.settle()

    def settle(self):
        self.page.wait_for_selector("body[aria-busy=false]", timeout=60_000)

    def until(self, condition):
        """Wait for a condition in JavaScript. The page's policy forbids Playwright's own way."""
        for _ in range(600):
            if self.page.evaluate(f"Boolean({condition})"):
                return
            self.page.wait_for_timeout(50)
        pytest.fail(f"Never true: {condition}")

    def select(self, **choices):
        for name, choice in choices.items():
            self.page.locator(f"select[name={name}]").first.select_option(choice)
        self.settle()

    def traces(self, figure):
        script = "chart => chart.data.map(({name, x, y}) => [name, {x, y}])"
        return dict(self.page.eval_on_selector(f"#{figure} .chart", script))

    def on_paper(self):
        """The tables, charts and tiles that would be cut off on A4, and all the printed text."""
        return self.page.evaluate(
            """() => {
            dispatchEvent(new Event('beforeprint'));
            const edge = document.body.getBoundingClientRect().right + 1;
            const cut = [...document.querySelectorAll('.paper table, .paper .main-svg, .tile')]
                .filter(one => {
                    const {right, height} = one.getBoundingClientRect();
                    return right > edge || (one.matches('svg') && height > 940);
                }).map(one => one.closest('.block')?.id ?? one.className);
            const unread = [...document.querySelectorAll('.paper .more:not([hidden])')];
            const text = document.body.innerText;
            dispatchEvent(new Event('afterprint'));
            return [[...cut, ...unread.map(one => one.textContent)], text];
        }"""
        )

    def rows(self, table):
        script = "rows => rows.map(row => Array.from(row.cells, cell => cell.textContent))"
        return self.page.eval_on_selector_all(f"#{table} tbody tr", script)


@pytest.fixture(scope="module")
def driver():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    with playwright.sync_playwright() as started:
        yield started


def _tabs(driver, name):
    """Yield a function that opens a run's report in a headless browser, once for each folder."""
    programs, options = BROWSERS[name]
    executable = next(filter(None, map(shutil.which, programs)), None)
    if executable is None:
        pytest.skip(f"no {name} on PATH")
    browser = getattr(driver, name).launch(executable_path=executable, **options)
    # Far from UTC, where a date that passed through local time would show as the day before.
    context = browser.new_context(timezone_id="Pacific/Honolulu")
    yield cache(lambda folder: Tab(context, folder / "report.html"))
    browser.close()


@pytest.fixture(scope="module")
def open_report(driver):
    yield from _tabs(driver, "chromium")


@pytest.fixture(scope="module", params=BROWSERS)
def open_in_each_browser(driver, request):
    yield from _tabs(driver, request.param)
