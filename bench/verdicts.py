"""A row of a table of targets: the figure, its bound, and whether that was met."""

from statistics import median

HEADER = ["work", "measured", "target", "verdict", "from"]


def report(page, work, value, source, least=None, most=None, unit="times", block="targets"):
    met = value >= least if most is None else value <= most
    target = f"at least {least:,}" if most is None else f"at most {most:,}"
    shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    page.put(block, HEADER, [work, f"{shown} {unit}", target, "met" if met else "**missed**", source])


def spread(slower, faster):
    """How the ratio of two lists of times varies from round to round."""
    ratios = sorted(a / b for a, b in zip(slower, faster))
    return f"{len(ratios)} rounds gave {ratios[0]:.3g} to {ratios[-1]:.3g}, median {median(ratios):.3g}"
