"""The kernel cache is reused, never goes stale, and survives damage."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numbart
from numbart.runtime.cache import cache_folder

CALLEE = "from numbart.runtime.jit import inline\n@inline\ndef value():\n    return {}\n"
CALLER = """
from numbart.callee import value
from numbart.runtime.jit import kernel, on_compile
@kernel
def answer():
    return value()
compiled = []
with on_compile(lambda: compiled.append(1)):
    print(answer(), "compiled" if compiled else "cached")
"""


def test_a_kernel_is_compiled_again_only_when_a_callee_changes_or_its_file_is_damaged(tmp_path):
    package = tmp_path / "numbart"
    shutil.copytree(Path(numbart.__file__).parent / "runtime", package / "runtime")
    for name, text in {"__init__": "", "callee": CALLEE.format(1), "caller": CALLER}.items():
        (package / f"{name}.py").write_text(text)

    def run():
        command, environment = [sys.executable, "-B", "-m", "numbart.caller"], {"NUMBART_CACHE_DIR": "cache"}
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | environment, text=True).split()

    assert [run(), run()] == [["1", "compiled"], ["1", "cached"]]
    for file in (tmp_path / "cache").rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert run() == ["1", "compiled"]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert run() == ["2", "compiled"]


def test_a_cache_folder_that_cannot_be_made_gives_way_to_a_temporary_one(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBART_CACHE_DIR", str(tmp_path / "file" / "cache"))
    folder = cache_folder.__wrapped__()
    assert folder.is_dir() and os.access(folder, os.W_OK)
