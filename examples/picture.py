"""What the examples' pictures share: one look, and one way into out/."""

from io import BytesIO
from pathlib import Path

import matplotlib
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from PIL import Image

OUT = Path("out")
BLUE, ORANGE, GREEN, PINK, GREY = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#666666"
WETNESS = LinearSegmentedColormap.from_list("wetness", ["#f6ecd4", "#b9ddc8", "#4fb0c0", "#1c6bab", "#0b2559"])

matplotlib.rcParams.update(
    {
        "font.size": 9,
        "axes.titlesize": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.prop_cycle": matplotlib.cycler(color=[BLUE, ORANGE, GREEN, PINK]),
        "legend.frameon": False,
        "figure.constrained_layout.use": True,
    }
)


def as_grid(result, values):
    """The x and z axes of a generated rectangle, and nodal values in rows of equal z: what `contourf` takes."""
    x, z = result.points.T
    columns = (z == z[0]).sum()
    return x[:columns], z[::columns], values.reshape(-1, columns)


def save(figure: Figure, name: str, dpi: int = 130) -> None:
    """Write out/NAME.png. A palette of 256 colours makes it a third of the size."""
    OUT.mkdir(exist_ok=True)
    figure.savefig(full := BytesIO(), dpi=dpi)
    image = Image.open(full).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    image.save(OUT / f"{name}.png", optimize=True)
    print(f"The picture is in {OUT / name}.png")
