"""The one line chart of recipes and reports."""

import io
import warnings
from collections.abc import Mapping
from itertools import cycle
from pathlib import Path
from typing import Any

from pyadapt.runtime.atomic import atomic_file

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "osD^vPX*"
_STYLE: Any = {"svg.hashsalt": "pyadapt", "svg.fonttype": "none", "text.parse_math": False, "font.size": 10}

# Each line's name, and its points as {x: y}. An x is a number, or the name of a category.
Lines = Mapping[str, Mapping[Any, float]]


def line_chart(
    lines: Lines, x_label: str, y_label: str, *, title: str = "", log_x: bool = False, image_format: str = "svg"
) -> bytes:
    """Equal input gives equal bytes."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # SVG uses the viewer's fonts
        figure = Figure((7.2, 3.8), layout="constrained")
        axes = figure.subplots()
        drawn = [
            axes.plot(list(points), list(points.values()), color=colour, marker=marker, markersize=4)[0]
            for points, colour, marker in zip(lines.values(), cycle(_COLOURS), cycle(_MARKERS))
        ]
        xs = list(dict.fromkeys(x for points in lines.values() for x in points))
        if log_x:
            axes.set_xscale("log")
            axes.minorticks_off()
            axes.xaxis.set_major_formatter("{x:g}")
        if any(isinstance(x, str) for x in xs):
            axes.tick_params("x", labelrotation=90 if sum(map(len, xs)) > 45 else 0)
        elif len(xs) <= 10:
            axes.set_xticks(xs, [f"{x:g}" for x in xs])
        axes.set(xlabel=x_label, ylabel=y_label, title=title)
        axes.grid(color="#e4e4e4")
        axes.spines[["top", "right"]].set_visible(False)
        figure.legend(drawn, list(lines), loc="outside right upper", frameon=False)
        image = io.BytesIO()
        figure.savefig(image, format=image_format, dpi=130, metadata={"Date": None} if image_format == "svg" else None)
    return image.getvalue()


def write_line_chart(
    path: Path, lines: Lines, x_label: str, y_label: str, *, title: str = "", log_x: bool = False
) -> None:
    """The suffix of `path`, .svg or .png, picks the format."""
    with atomic_file(path) as temporary:
        temporary.write_bytes(
            line_chart(lines, x_label, y_label, title=title, log_x=log_x, image_format=path.suffix[1:])
        )
