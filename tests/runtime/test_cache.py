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
    for name in ("errors.py", "version.py"):
        shutil.copy(Path(numbart.__file__).parent / name, package)
    for name, text in {"__init__": "", "callee": CALLEE.format(1), "caller": CALLER}.items():
        (package / f"{name}.py").write_text(text)

    def run():
        command, environment = [sys.executable, "-B", "-m", "numbart.caller"], {"NUMBART_CACHE_DIR": "cache"}
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | environment, text=True).split()

    assert [run(), run()] == [["1", "compiled"], ["1", "cached"]]
    for file in (tmp_path / "cache").rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert run() == ["1", "compiled"]
    for file in (tmp_path / "cache").rglob("*.nbc"):  # within the machine code, where unpickling sees nothing
        content = file.read_bytes()
        at = content.index(b"\x7fELF") + 64 if b"\x7fELF" in content else len(content) // 4
        file.write_bytes(content[:at] + bytes(256) + content[at + 256 :])
    assert run() == ["1", "compiled"]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert run() == ["2", "compiled"]


def test_a_cache_folder_that_cannot_be_made_gives_way_to_a_temporary_one(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBART_CACHE_DIR", str(tmp_path / "file" / "cache"))
    folder = cache_folder.__wrapped__()
    assert folder.is_dir() and os.access(folder, os.W_OK)


def test_switching_the_compiler_off_is_met_with_a_line_of_advice():
    case = Path(numbart.__file__).parents[1] / "examples" / "trench.toml"
    command, environment = [sys.executable, "-m", "numbart", "check", case], os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "Unset NUMBA_DISABLE_JIT" in done.stderr
