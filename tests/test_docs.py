"""Every example in the README and the docs runs, and every link leads somewhere."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from garchvar.cli import main
from scripts.follow_guides import GUIDES, check, follow, missing
from tests.model.series import simulate

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    """Each block: the name to save it under, if the text gives one, its language and its code."""
    text = page.read_text(encoding="utf-8")
    saved_as = r"(?:[Ss]ave\sthis\sas\s`(\S+)`:\n\n)?"
    return re.findall(saved_as + r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def can_run(page):
    return page not in GUIDES and any(
        kind in ("python", "console") for _, kind, _ in examples(page)
    )


@pytest.mark.filterwarnings("ignore::garchvar.GarchvarWarning")
@pytest.mark.parametrize("page", list(filter(can_run, PAGES)), ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys, registry, one_core):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    returns = {name: simulate(1500, seed).to_numpy() for seed, name in enumerate(["AAPL", "MSFT"])}
    prices = 100 * np.exp(
        pd.DataFrame(returns, pd.bdate_range("2013-01-01", periods=1500)).cumsum() / 100
    )
    prices.to_csv(tmp_path / "prices.csv", index_label="Date")
    monkeypatch.chdir(tmp_path)
    names = {}
    for file, kind, code in examples(page):
        if file:
            (tmp_path / file).write_text(code, encoding="utf-8")
        elif kind == "python":
            exec(compile(code, page.name, "exec"), names)
        elif kind == "console":
            commands = re.findall(r"^\$ (garchvar .*)\n((?:(?!\$ ).*\n)*)", code, re.MULTILINE)
            for line, shown in commands:
                capsys.readouterr()
                exit_code = main(shlex.split(line, comments=True)[1:])
                printed = capsys.readouterr()
                check(line, shown, 0, (exit_code, printed.err + printed.out))


@pytest.mark.parametrize("guide", GUIDES, ids=lambda p: p.name)
def test_a_guide_prints_what_it_shows(guide, tmp_path, monkeypatch, capsys, one_core):
    """In this process, for speed. scripts/check_wheel follows the guides in new processes."""

    def run(words, folder):
        monkeypatch.chdir(folder)
        program, *arguments = words
        if program == "python":
            runpy.run_path(*arguments, run_name="__main__")
        code = main(arguments) if program == "garchvar" else 0
        printed = capsys.readouterr()
        return code, printed.err + printed.out

    follow(guide, tmp_path, run)


@pytest.mark.parametrize(
    ("shown", "is_printed"),
    [
        ("VaR is 21,683, up\n 0.52%\n...\n23 hits", True),
        ("VaR is 21,690, up 0.53%", True),
        ("VaR is 21,783,", False),
        ("up -0.52%", False),
        ("up 0.55%", False),
        ("24 hits", False),
        ("on 2018-01-03", False),
        ("VaR is up", False),
        ("23 hits\n...\nVaR is", False),
    ],
)
def test_only_last_digits_may_differ_from_a_guide(shown, is_printed):
    printed = "VaR is 21,683, up 0.52% on 2018-01-02 with 23 hits"
    assert (missing(shown, printed) is None) == is_printed


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    links = re.findall(
        r"\]\((?!https?:)([^)#\s]*)(?:#([^)\s]*))?\)", page.read_text(encoding="utf-8")
    )
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "index.md"
    listed = re.findall(r"^\| \[.*?\]\((.*?\.md)\)", index.read_text(encoding="utf-8"), re.M)
    assert {index, *(index.parent / path for path in listed)} == set(PAGES[1:])
