"""The cache of machine code: whatever has happened to it, a run gives the right numbers."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import garchvar as gv
from garchvar import compiling
from garchvar.codegen import kernel
from tests.model.series import simulate


def doubled(x):
    return 2 * x


def write_doubling(code, table: kernel.Pointer):
    table[0] *= 2


def run_both():
    """Run a Numba function and a kernel as a new process would. Returns Numba's cache misses."""
    function, table = compiling.compiled(doubled), np.ones(kernel.WIDTH)
    kernel._compile.cache_clear()
    kernel.Kernel(write_doubling)(table)
    assert (function(1.5), *table) == (3, *[2] * kernel.WIDTH)
    return function.stats.cache_misses.total()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "_cache_folder", lambda: tmp_path)
    return tmp_path


DAMAGE = {
    "emptied": lambda saved: b"",
    "cut": lambda saved: saved[: len(saved) // 2],
    "zeroed": lambda saved: bytes(len(saved)),
    "zeroed in the middle": lambda saved: saved[:300] + bytes(500) + saved[800:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_entry_is_compiled_again_and_replaced(folder, damage):
    assert (run_both(), run_both()) == (1, 0)
    damaged = {file: DAMAGE[damage](file.read_bytes()) for file in folder.iterdir()}
    assert len(damaged) == 2
    for file, content in damaged.items():
        file.write_bytes(content)
    assert (run_both(), run_both()) == (1, 0)
    assert all(compiling.load_cached(file.name) for file in damaged)


def test_a_full_disk_stops_nothing_and_keeps_no_partial_file(folder, monkeypatch):
    def write_a_little(path, content):
        path.write_text("part")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_a_little)
    assert (run_both(), run_both()) == (1, 1)
    assert not list(folder.iterdir())


def test_a_folder_that_can_no_longer_be_read_or_written_stops_nothing(folder):
    folder.rmdir()
    folder.touch()  # stops root as well, which permissions do not
    assert (run_both(), run_both()) == (1, 1)


def test_with_no_writable_folder_nothing_is_cached(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(compiling, "_cache_candidates", lambda: [tmp_path / "file" / "cache"])
    monkeypatch.setattr(compiling, "_cache_folder", compiling._cache_folder.__wrapped__)
    assert (run_both(), run_both()) == (1, 1)


ROLL = """
import garchvar as gv, numpy as np
assert "read-only" in gv.__file__
print(*gv.Model().roll(np.load("returns.npy"), 500, levels=0.99).forecasts["VaR"])
"""


def test_an_old_cpu_and_a_read_only_package_give_the_same_numbers_and_one_compile(tmp_path):
    """One test for both, because each needs a compile of its own."""
    folder = tmp_path / "read-only"
    shutil.copytree(
        Path(gv.__file__).parent, folder / "garchvar", ignore=shutil.ignore_patterns("__pycache__")
    )
    for package in list(folder.rglob("__init__.py")):
        package.with_name("__pycache__").touch()  # stops root as well, which permissions do not
    returns = simulate(560).to_numpy()
    np.save(tmp_path / "returns.npy", returns)
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | {
        "PYTHONPATH": str(folder),
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
        "NUMBA_CPU_NAME": "generic",  # SSE2 alone on x86-64: no AVX, no fused multiply-add
    }
    first, second = (
        subprocess.run(
            [sys.executable, "-c", ROLL],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
            check=True,
        )
        for _ in range(2)
    )
    assert (first.stderr.count("Compiling kernels"), second.stderr) == (1, "")
    assert first.stdout == second.stdout
    expected = gv.Model().roll(returns, 500, levels=0.99).forecasts["VaR"]
    np.testing.assert_allclose(np.array(first.stdout.split(), float), expected, rtol=1e-7)
