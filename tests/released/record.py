"""Write expected/ and stored/ with the release's code. README.md says how to run it."""

import json
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import garchvar as gv
from tests.released import interface, pins, stored_commands
from tests.released.program import STEPS
from tests.released.user import working_in

CHECKOUT = Path(gv.__file__).parents[1]


def record_stored(folder):
    """Runs keep their absolute paths, so the folder's name ends up in the fixtures."""
    folder.mkdir()
    with working_in(folder):
        stored_commands.write(stored_commands.STORED)
    shutil.rmtree(folder)
    for history in stored_commands.HISTORIES:
        with TemporaryDirectory() as moved, working_in(moved):
            shutil.copy(stored_commands.STORED / "book.db", moved)
            pins.write(f"continued_{history}", stored_commands.go_on(history))


def record_program():
    for name, (step, _) in STEPS.items():
        with TemporaryDirectory() as folder, working_in(folder):
            pins.write(name, pins.plain(step()))


def record_interface():
    def columns(command):
        record = json.loads((stored_commands.STORED / command / "run.json").read_text())
        return {table["file"]: list(table["columns"]) for table in record["tables"].values()}

    schema = json.loads((CHECKOUT / "docs/config.schema.json").read_text("utf-8"))
    lists = {
        "names": gv.__all__,
        "arguments": {name: interface.arguments(name) for name in interface.CALLABLES},
        "flags": {command: interface.flags(command) for command in ("", *interface.COMMANDS)},
        "config": interface.config_keys(schema),
        "tables": {command: columns(command) for command in stored_commands.RUNS},
    }
    pins.write("interface", pins.plain(lists))


if __name__ == "__main__":
    if Path(__file__).parents[2] == CHECKOUT:
        sys.exit("This is today's garchvar. Put a checkout of the release first on PYTHONPATH.")
    if sys.argv[1:]:
        record_stored(Path(sys.argv[1]))
    record_program()
    record_interface()
