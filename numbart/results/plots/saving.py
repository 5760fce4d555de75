"""Put a figure in a file."""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure

from numbart.errors import InputError

_STILL = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")


def check_target(path: Path, animated: bool = False) -> None:
    """Refuse a file name before the work of drawing."""
    allowed = (*_STILL, ".gif") if animated else _STILL
    if path.is_dir() or path.suffix.lower() not in allowed:
        raise InputError(f"output: {path} is not the name of a picture. End it with one of {', '.join(allowed)}.")


def save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=150)
