"""The commands and their options. Nothing heavy is imported here, so that `--help` is quick."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path

from numbart.version import __version__


def _path(text: str) -> Path:
    if not text:  # an unset shell variable, which Path would take for the working directory
        raise ArgumentTypeError("the path is empty")
    return Path(text)


def _moment(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:  # perhaps a date
        return text


def make_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="numbart",
        description="Water flow and reactive transport in variably saturated soil.",
        epilog="Exit status: 0 done, 1 the system failed, 2 bad input, 3 no convergence, 128 + n stopped by signal n.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"numbart {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> ArgumentParser:
        return commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
        )

    def takes_case(one: ArgumentParser) -> None:
        one.add_argument("case", metavar="CASE.toml", type=_path, help="the case file")
        takes_settings(one, "override a key of the case, such as soil.0.ks=2")

    def takes_settings(one: ArgumentParser, meaning: str) -> None:
        one.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=f"{meaning}; may be repeated")

    quiet = "show only warnings and errors"

    run = command("run", "solve a case")
    takes_case(run)
    run.add_argument("--output", metavar="DIR", type=_path, help="the output folder (default: the case's name)")
    run.add_argument("--quiet", action="store_true", help=quiet)
    run.add_argument("--force", action="store_true", help="replace the results that the folder holds")

    resume = command("resume", "go on from a run's newest checkpoint")
    resume.add_argument("folder", metavar="DIR", type=_path, help="the run's output folder")
    takes_settings(resume, "change a key of [time], [solver] or [output], such as time.end=20")
    resume.add_argument("--quiet", action="store_true", help=quiet)

    check = command("check", "validate and describe a case, and solve nothing")
    takes_case(check)
    check.add_argument("--plot", metavar="FILE", type=_path, help="draw the set-up and the soils' curves there")

    compare = command("compare", "run a case with every scheme, for a table and a chart")
    takes_case(compare)
    compare.add_argument("--output", metavar="FILE", type=_path, help="the chart (default: CASE-compare.png)")

    takes_case(command("refine", "say how far each total and probe is from converged, in space and in time"))

    fit = command("fit", "estimate the keys under [fit] from the case's observations")
    takes_case(fit)
    fit.add_argument("--output", metavar="DIR", type=_path, help="the fit's folder (default: CASE-fit)")
    fit.add_argument("--workers", metavar="N", type=int, help="processes that share the keys' runs (default: 1)")
    fit.add_argument("--quiet", action="store_true", help=quiet)
    fit.add_argument("--force", action="store_true", help="start afresh, and not where the folder's fit stopped")

    plot = command("plot", "draw a run's results")
    plot.add_argument("folder", metavar="DIR", type=_path, help="the run's output folder")
    plot.add_argument(
        "--output", metavar="FILE", type=_path, help="the picture; a .gif is an animation (default: DIR/plot.png)"
    )
    plot.add_argument(
        "--what",
        default="overview",
        help="overview (the default), fields, history, flow, budget, probes, head, theta or a solute",
    )
    plot.add_argument("--time", type=_moment, help="one of the saved times, or its date")
    plot.add_argument(
        "--plane", metavar="AXIS=VALUE", help="the slice through a 3D mesh, or a history's vertical: y=2.5"
    )

    hydrus = command("import-hydrus", "write a case from a HYDRUS-1D project")
    hydrus.add_argument("project", metavar="PROJECT_DIR", type=_path, help="the folder that holds SELECTOR.IN")
    hydrus.add_argument("--output", metavar="CASE.toml", type=_path, required=True, help="the case file to write")
    hydrus.add_argument("--force", action="store_true", help="replace the case file and its tables if they exist")

    command("schema", "print the case file's JSON Schema, for editors")
    return parser
