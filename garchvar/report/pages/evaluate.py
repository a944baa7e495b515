"""The report of `garchvar evaluate`."""

from dataclasses import replace
from pathlib import PurePath

from garchvar.charts.theme import AS_GIVEN
from garchvar.report.page import Focus, Page
from garchvar.report.pages import validation
from garchvar.report.terminal.evaluate import headline
from garchvar.storage.run import Run

_UNIT = replace(AS_GIVEN, name="file's units")


def page(run: Run, focus: Focus) -> Page:
    study = validation.Study.of(run, focus)
    source = run.record["evaluate"]
    verdict, *ranking = validation.verdict_sections(study)
    sections = [
        # A wrong reading of the signs would overturn every verdict, so it stands above them.
        replace(verdict, lead=" ".join(source["reading"])),
        *ranking,
        validation.evidence_section(study, _UNIT, "P&L", "P&L against VaR"),
        *validation.comparison_section(study, _UNIT),
        validation.results_section(study),
    ]
    return Page(
        "VaR evaluation",
        f"{PurePath(source['file']).name} · {study.period()}",
        headline(run),
        sections,
        "forecasts",
        validation.tiles(study.summary),
        study.choices,
    )
