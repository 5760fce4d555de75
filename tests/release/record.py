"""Record a release in its folder: its interface, and each case there run to the end and killed midway.

`make record` runs this for the numbart of the checkout. Once a release is published, its record never changes.
"""

import json
import multiprocessing
import os
import re
import shutil
import signal
from pathlib import Path

from interface import contents, interface

import numbart


def documented(facts, program):
    """Without the internal members: those that no constructor takes, and neither the manual nor the program names."""
    pages = [page for page in Path(numbart.__file__).parents[1].glob("docs/**/*.md") if page.stem != "architecture"]
    assert pages, "import numbart from a checkout, which has the manual"
    words = set(re.findall(r"[`.](\w+)", " ".join(path.read_text() for path in (*pages, program))))

    def is_public(owner, member):
        return member in words or f"argument {owner} {member}" in facts

    return {
        fact: usage
        for fact, usage in facts.items()
        if not (member := re.match(r"(?:member|argument) (\S+)\.(\w+)", fact)) or is_public(*member.groups())
    }


def run_until_killed(case, folder, step):
    """Die with the checkpoint of `step` written but not yet named, and with rows that none vouches for."""
    replace = os.replace

    def trapped(source, target):
        if Path(target).name.startswith(f"{step:09d}-"):
            os.kill(os.getpid(), signal.SIGKILL)
        replace(source, target)

    os.replace = trapped
    numbart.run(case, folder, settings={"output.checkpoint_seconds": 0})


def write(path, facts):
    path.write_text(json.dumps(facts, indent=0, ensure_ascii=False) + "\n", encoding="utf-8")


def main():
    release = "v{}_{}".format(*numbart.__version__.split("."))
    os.chdir(Path(__file__).parent / release)
    write(Path("interface.json"), documented(interface(), Path("program.py")))
    shutil.rmtree("stored", ignore_errors=True)
    for case in sorted(Path().glob("*.toml")):
        folder = "stored" / Path(case.stem)
        steps = numbart.run(case, folder / "finished").summary["steps"]
        child = multiprocessing.get_context("fork").Process(
            target=run_until_killed, args=(case, folder / "killed", 2 * steps // 3)
        )
        child.start()
        child.join()
        assert child.exitcode == -signal.SIGKILL
        for ending in ("finished", "killed"):
            write(folder / f"{ending}.json", contents(numbart.load(folder / ending)))


if __name__ == "__main__":
    main()
