"""Pages to HTML. The file holds its own style, scripts and data, and asks for nothing else."""

from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2

from garchvar.errors import StorageError
from garchvar.report.html.payload import is_interactive, payload
from garchvar.report.page import Figure, Focus, Glossary, Page, Table
from garchvar.report.pages import build_page
from garchvar.report.pages.provenance import FIRST_WARNINGS, made_on, provenance, warnings_of
from garchvar.storage.run import Run
from garchvar.version import __version__

_ASSETS = Path(__file__).with_name("assets")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests |= {
        "table": lambda block: isinstance(block, Table),
        "figure": lambda block: isinstance(block, Figure),
        "glossary": lambda block: isinstance(block, Glossary),
        "interactive": is_interactive,
    }
    return environment


def _plotly_script() -> bytes:
    """The JavaScript that the plotly package ships, found without importing the package."""
    spec = find_spec("plotly")
    script = spec and spec.origin and Path(spec.origin).parent / "package_data" / "plotly.min.js"
    if not script or not script.is_file():
        raise StorageError(
            "The report needs the plotly package, which is missing or incomplete. Run "
            "`pip install --force-reinstall plotly`, or set output.report to false."
        )
    return script.read_bytes()


def _render(template: str, run: Run, page: Page, **more: Any) -> str:
    values = {"page": page, "warnings": warnings_of(run), "first_warnings": FIRST_WARNINGS}
    return _environment().get_template(template).render(values | more)


def write_report(run: Run, focus: Focus | None = None, target: Path | None = None) -> Path:
    page = build_page(run, focus or Focus())
    page = replace(page, sections=[*page.sections, provenance(run)])
    style = (_ASSETS / "report.css").read_text("utf-8")
    text = _render("report.html", run, page, style=style, made=made_on(run), version=__version__)
    # The scripts come last, so that the answer shows while the browser is still reading them.
    parts = [
        text.encode(errors="replace"),  # a file name can hold bytes that are not Unicode
        b'\n<script type="application/json" id="report-data">',
        payload(page).encode(),
        b"</script>\n<script>",
        _plotly_script(),
        b"</script>\n<script>",
        (_ASSETS / "report.js").read_bytes(),
        b"</script>\n</body>\n</html>\n",
    ]
    target = target or run.report_path
    with target.open("wb") as file:
        file.writelines(parts)
    return target


def notebook_html(run: Run) -> str:
    """The answer and the first section's tables, with no script, in the notebook's own style."""
    page = build_page(run, Focus())
    tables = [block for block in page.sections[0].blocks if isinstance(block, Table)]
    return _render("notebook.html", run, page, tables=tables, directory=run.directory)
