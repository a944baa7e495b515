"""Findings to HTML. The file holds its own style, scripts and data, and asks for nothing else."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2

from garchvar.errors import StorageError
from garchvar.report.blocks import FULL, Findings, Table
from garchvar.report.html.payload import is_interactive, payload
from garchvar.report.provenance import FIRST_WARNINGS, made_on, provenance, warnings_of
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
    environment.tests["interactive"] = is_interactive
    # Each kind of block is drawn by the macro of its name.
    environment.filters["kind"] = lambda block: type(block).__name__.lower()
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


def _render(template: str, findings: Findings, **more: Any) -> str:
    warnings = {"warnings": warnings_of(findings.run), "first_warnings": FIRST_WARNINGS}
    return _environment().get_template(template).render(page=findings, **warnings, **more)


def write_report(findings: Findings, target: Path | None = None) -> Path:
    sections = [*findings.sections(FULL), provenance(findings)]
    style = (_ASSETS / "report.css").read_text("utf-8")
    about = {"made": made_on(findings.run), "version": __version__}
    text = _render("report.html", findings, sections=sections, style=style, **about)
    # The scripts come last, so that the answer shows while the browser is still reading them.
    parts = [
        text.encode(errors="replace"),  # a file name can hold bytes that are not Unicode
        b'\n<script type="application/json" id="report-data">',
        payload(sections, findings.selection).encode(),
        b"</script>\n<script>",
        _plotly_script(),
        b"</script>\n<script>",
        (_ASSETS / "report.js").read_bytes(),
        b"</script>\n</body>\n</html>\n",
    ]
    target = target or findings.run.report_path
    with target.open("wb") as file:
        file.writelines(parts)
    return target


def notebook_html(findings: Findings) -> str:
    """The answer and the first section's tables, with no script, in the notebook's own style."""
    tables = [block for block in findings.sections(FULL)[0].blocks if isinstance(block, Table)]
    return _render("notebook.html", findings, tables=tables, directory=findings.run.directory)
