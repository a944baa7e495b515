import json
import runpy
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "scripts/config_reference.py"


def test_the_published_reference_and_schema_are_current():
    for path, text in runpy.run_path(str(SCRIPT))["documents"]().items():
        read = json.loads if path.suffix == ".json" else str  # older pydantic writes 0 as 0.0
        assert read(path.read_text("utf-8")) == read(text), f"{path.name}: run {SCRIPT.name}"


def test_editors_accept_a_lone_value_for_a_list():
    editor_schema = runpy.run_path(str(SCRIPT))["editor_schema"]
    sides = editor_schema()["$defs"]["Risk"]["properties"]["sides"]["anyOf"]
    assert [option["type"] for option in sides] == ["array", "string"]
