import pytest

from garchvar import GarchvarWarning
from garchvar.config import load_config
from garchvar.jobs.shared.context import Context


@pytest.fixture
def config(tmp_path):
    output = {"directory": tmp_path, "report": False}
    return load_config({"data": {"sample": "indices"}, "output": output})


def test_many_data_notes_hide_no_other_warning_and_all_are_recorded(config, capsys):
    context = Context(config, "fit", terminal=True)
    for number in range(100):
        context.warn(f"Note {number % 50}.", "data note")
    context.warn("A limit is breached.")
    with context.writer() as writer:
        result = context.finish(writer)
    *notes, breach, rest = capsys.readouterr().err.splitlines()
    assert (len(notes), breach) == (6, "Warning: A limit is breached.")
    assert "44 more data notes" in rest
    assert len(result.record["warnings"]) == 51


@pytest.mark.parametrize(("given", "code"), [(None, 3), (0, 3), (4, 4)])
def test_a_failure_gives_3_and_a_breach_wins(config, given, code):
    context = Context(config, "forecast")
    with pytest.warns(GarchvarWarning, match="AAA: No prices"):
        context.fail("AAA", "No prices.")
    with context.writer() as writer:
        assert context.finish(writer, given).exit_code == code
