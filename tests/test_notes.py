import ast
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import garchvar
from garchvar.notes import gathered, note
from garchvar.wording import WORDING


@pytest.fixture
def worded(monkeypatch):
    def make(template, *args, **values):
        monkeypatch.setitem(WORDING, "trial.one", template)
        return note("trial.one", *args, **values)

    return make


@pytest.mark.parametrize(
    ("template", "value", "message"),
    [
        ("{x:day}", pd.Timestamp("2020-12-31"), "2020-12-31"),
        ("{x:day}", np.datetime64("2020-12-31T00:00"), "2020-12-31"),
        ("{x:day}", np.int64(5), "row 5"),
        ("{x:list}", pd.Index(list("ABC")), "A, B and C"),
        ("{x:list:2}", list("ABCD"), "A, B and 2 more"),
        ("{x:list:all}", list("ABCDEF"), "A, B, C, D, E and F"),
        ("{x:join:; }", ["A", "B"], "A; B"),
        ("{x:count:row}", 1, "1 row"),
        ("{x:count:row}", 1200, "1,200 rows"),
        ("{x:count:index/indices} {x:plural:is/are}", ["A", "B"], "2 indices are"),
        ("move{x:plural:s/}", 2, "move"),
        ("{x:money}", 1234567.8, "1,234,568"),
        ("{x:money}", -12.3, "-12.30"),
        ("{x:level}", 0.975, "97.5%"),
        ("{x:.1%}", np.float64(0.25), "25.0%"),
        ("A{x:if:, and {x:,} more}", 1000, "A, and 1,000 more"),
        ("A{x:if:, and {x:,} more}{x:unless: alone}", None, "A alone"),
        ("A{x!k:hidden}", "B", "A"),
        ("{x:if:'{x}'}", "{a ticker}", "'{a ticker}'"),
    ],
)
def test_format_specs(worded, template, value, message):
    assert str(worded(template, x=value)) == message


def test_the_key_holds_the_asset_the_day_and_marked_values_only(worded):
    def key(asset="A", day="2020-01-02", count=1, name="x"):
        return worded("{count:if:{name!k}} {count}", asset, day, count=count, name=name).key

    assert key() == key(count=2) == key(day=pd.Timestamp("2020-01-02"))
    assert len({key(), key(asset="B"), key(day="2020-01-03"), key(name="y")}) == 4


def test_an_inner_note_counts_by_its_own_key(worded):
    one, two = (note("about", "A", note=worded("{count}", count=n)) for n in (1, 2))
    assert one.key == two.key
    assert one != two


def test_a_note_survives_pickling(worded):
    inner = worded("{names!k:list} on {day}", "A", pd.Timestamp("2020-01-02"), names=np.arange(2))
    outer = note("about", "B", note=inner, severity="caveat", events=[inner])
    copy = pickle.loads(pickle.dumps(outer))
    assert (copy, copy.key, copy.severity) == (outer, outer.key, "caveat")
    assert copy.message == "B: 0 and 1 on 2020-01-02"
    assert copy.events[0].kind == "trial"


def test_equal_notes_are_gathered():
    pairs = [(asset, note("text", text=text)) for asset, text in ["Ax", "Bx", "Cy"]]
    assert [str(each) for each in gathered(pairs)] == ["A and B: x", "C: y"]


def test_every_code_in_the_source_has_words():
    codes = {
        call.args[0].value
        for path in Path(garchvar.__file__).parent.rglob("*.py")
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(call, ast.Call)
        and getattr(call.func, "id", "") == "note"
        and call.args
        and isinstance(call.args[0], ast.Constant)
    }
    assert codes
    assert codes <= set(WORDING)
