"""Findings as one self-contained HTML file, or as a fragment for a notebook.

The file holds its own style, scripts and data. The templates in ``assets/`` write the text and the
first rows of each table, and ``report.js`` draws the charts and the tables from embedded JSON.
"""

import base64
import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from garchvar.charts.theme import TEMPLATE
from garchvar.errors import StorageError
from garchvar.report.blocks import ReportSection, ReportTable, sections_of
from garchvar.report.findings import Findings
from garchvar.report.provenance import appendix, made_on
from garchvar.version import __version__

_MILLISECONDS_A_DAY = 86_400_000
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
    # The name of the macro in blocks.html that draws a block.
    environment.filters["kind"] = lambda block: type(block).__name__.removeprefix("Report").lower()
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
    return _environment().get_template(template).render(page=findings, **more)


def write_report(findings: Findings, target: Path | None = None) -> Path:
    """Write the HTML report, by default into the run's folder, and give its path."""
    sections = findings.sections(full=True)
    sections += sections_of(appendix(findings.run, findings.unread_settings))
    about = {"made": made_on(findings.run), "version": __version__}
    text = _render("report.html", findings, sections=sections, **about)
    # The scripts come last, so that the answer shows while the browser is still reading them.
    parts = [
        text.encode(errors="replace"),  # a file name can hold bytes that are not Unicode
        b'\n<script type="application/json" id="report-data">',
        _page_data(sections, findings.choices).encode(),
        b"</script>\n<script>",
        _plotly_script(),
        b"</script>\n<script>",
        (_ASSETS / "report.js").read_bytes(),
        b"</script>\n</body>\n</html>\n",
    ]
    target = target or findings.run.report_path
    target.write_bytes(b"".join(parts))
    return target


def notebook_html(findings: Findings) -> str:
    """HTML for a notebook, with the headline and the first section's tables and no script."""
    blocks = findings.sections(full=True)[0].blocks
    tables = [block for block in blocks if isinstance(block, ReportTable)]
    return _render("notebook.html", findings, tables=tables, directory=findings.run.directory)


def _page_data(sections: list[ReportSection], choices: dict[str, list[str]]) -> str:
    """The JSON that the script draws from. An array is stored once, however many charts use it."""
    arrays: dict[tuple[str, bytes], int] = {}

    def refer(value: np.ndarray | np.generic) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        return {"$array": arrays.setdefault(_packed(value), len(arrays))}

    drawn = [one for section in sections for one in section.viewed]
    blocks = {one.name: {"by": one.views.by, "views": [*one.views.items.items()]} for one in drawn}
    content = {"template": TEMPLATE, "choices": choices, "blocks": blocks}
    text = json.dumps(content, default=refer, separators=(",", ":"), allow_nan=False)
    encoded = json.dumps([(kind, base64.b64encode(raw).decode()) for kind, raw in arrays])
    # With no "<" left, no text can close the script element that holds this.
    return '{"content":' + text.replace("<", "\\u003c") + ',"arrays":' + encoded + "}"


def _packed(values: np.ndarray) -> tuple[str, bytes]:
    """An array's encoding, as ``report.js`` names it, and its little-endian bytes."""
    if values.dtype.kind == "M":
        stamps = values.astype("datetime64[ms]").astype(np.int64)
        days, rest = np.divmod(stamps, _MILLISECONDS_A_DAY)
        if rest.any():
            return "double", stamps.astype("<f8").tobytes()
        return "days", days.astype("<i4").tobytes()
    # Seven digits are more than any axis or hover shows. An infinite value leaves a gap.
    drawable = np.abs(values) < np.finfo(np.float32).max
    return "single", np.where(drawable, values, np.nan).astype("<f4").tobytes()
