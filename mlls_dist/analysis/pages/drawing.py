"""One look for all figures, at the width of a printed page. Nothing here touches pyplot or the user's settings."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from mlls_dist.analysis.pages.blocks import Chart, brief
from mlls_dist.errors import printable
from mlls_dist.problem.instance import Floats

KINDS = ("svg", "pdf")
WIDTH = 7.2  # inches
# Okabe and Ito's colours for colour-blind readers, without yellow. Markers and dashes repeat what they tell.
COLOURS = BLUE, RED, GREEN, PURPLE, ORANGE, SKY, BLACK = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000",
)  # fmt: skip
GREY = "#9a9a9a"
_MARKERS = "os^DvPX"
_DASHES = ("-", "--", "-.", ":", (0, (6, 1)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 2.5)))
_STYLE = {
    "font.size": 8,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "svg.fonttype": "none",
    "svg.hashsalt": "mlls-dist",
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # an SVG's viewer brings its own fonts
        yield


class _Plot(Figure):
    """Ticks and fonts are settled on saving, so the style has to hold then too."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _styled():
            super().savefig(*arguments, **options)

    def _repr_svg_(self) -> str:
        return saved(self, "svg").decode()


def drawn(chart: Chart) -> Figure:
    with _styled():
        return chart.draw()


def saved(figure: Figure, kind: str) -> bytes:
    """Without a date, so that the same results give the same file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, metadata={"Date" if kind == "svg" else "CreationDate": None, "Creator": None})
    return buffer.getvalue()


def panels(count: int, height: float, across: int = 3, **options: Any) -> tuple[Figure, list[Axes]]:
    """`height` is that of one row of panels."""
    across = min(across, count)
    down = math.ceil(count / across)
    figure = _Plot(figsize=(WIDTH, height * down), layout="constrained")
    axes = list(figure.subplots(down, across, squeeze=False, **options).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def plain(text: str, width: int = 66, lines: int = 3) -> str:
    """A name, wrapped, cut in the middle if need be, and never read as mathematics."""
    wrapped = textwrap.wrap(printable(text), width, break_on_hyphens=False)
    if len(wrapped) > lines:
        wrapped = [*wrapped[: lines - 1], "…" + printable(text)[1 - width :]]
    return "\n".join(wrapped).replace("$", r"\$")


def row_height(names: Sequence[str]) -> float:
    """The inches that each of these needs as a label of the y axis."""
    return 0.07 + 0.13 * max(name.count("\n") + 1 for name in names)


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)


def look(place: int) -> dict[str, Any]:
    return {"color": COLOURS[place], "marker": _MARKERS[place], "linestyle": _DASHES[place]}


def legend_below(figure: Figure, names: Sequence[str], looks: Sequence[dict[str, Any]]) -> None:
    """The figure grows to hold it."""
    across = max(1, min(len(names), 105 // (max(len(printable(name)) for name in names) + 10)))
    texts = [plain(name, 100, 2) for name in names]
    handles = [Line2D([], [], **one) for one in looks]
    figure.legend(handles, texts, loc="outside lower center", ncols=across, handlelength=2.8)
    figure.set_figheight(figure.get_figheight() + 0.1 + math.ceil(len(names) / across) * (row_height(texts) - 0.02))


def fit_scale(axes: Axes, which: Literal["x", "y"], values: ArrayLike, spread: float = 25) -> None:
    """Logarithmic if the values span more than `spread` times, with room for 0 if they include it. Call it first."""
    numbers = np.asarray(values, float)
    numbers = numbers[np.isfinite(numbers)]
    positive = numbers[numbers > 0]
    axis, set_scale = (axes.xaxis, axes.set_xscale) if which == "x" else (axes.yaxis, axes.set_yscale)
    span = positive.max() / positive.min() if len(positive) else 1
    if span <= spread:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=bool(np.all(numbers % 1 == 0))))
    elif len(positive) == len(numbers) and span < 1e6:
        set_scale("log")
        axis.set_major_locator(LogLocator(subs=(1, 3) if span < 300 else (1,), numticks=8))
    else:
        least = max(positive.min(), positive.max() / 1e4)
        set_scale("symlog", linthresh=10 ** math.ceil(math.log10(least)), linscale=0.8)
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))


def fit_range(axes: Axes, low: float, high: float, is_log: bool, is_whole: bool) -> None:
    """The x axis of a small panel, for a setting's range. Call it first."""
    if is_log:
        axes.set_xscale("log")
    if is_log and high >= 10 * low:
        subs = (1, 2, 5) if high <= 30 * low else (1, 3) if high <= 300 * low else (1,)
        axes.xaxis.set_major_locator(LogLocator(subs=subs, numticks=5))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=is_whole))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: _tick(x) if 1e-3 <= abs(x) < 1e9 else f"{x:zg}"))
    axes.update_datalim(np.array([(low, 0), (high, 0)], float), updatey=False)


def _tick(value: float) -> str:
    return f"{value / 1e6:,g}M" if abs(value) >= 1e6 else f"{value:z,.9f}".rstrip("0").rstrip(".")


def heat_map(
    axes: Axes,
    values: Floats,
    rows: Sequence[str],
    columns: Sequence[str],
    form: Callable[[float], str],
    room: int,
    scale: tuple[float, float] | None = None,
) -> QuadMesh:
    """Darker is more, and NaN is blank. `room` is the panel's width in digits: what would not fit is left out."""
    finite = values[np.isfinite(values)]
    low, high = scale or ((finite.min(), finite.max()) if len(finite) else (0, 1))
    norm = LogNorm(low, high) if 0 < 25 * low < high else Normalize(low, high if high > low else low + 1)
    edges = [np.arange(count + 1) - 0.5 for count in values.shape[::-1]]
    mesh = axes.pcolormesh(*edges, values, cmap="viridis_r", norm=norm, rasterized=values.size > 900)
    cell = room / len(columns)
    if max(map(len, map(form, finite)), default=0) <= cell and len(rows) <= 20:
        for row, column in np.argwhere(np.isfinite(values)):
            value = values[row, column]
            ink = "white" if norm(value) > 0.45 else "black"
            axes.text(column, row, form(value), ha="center", va="center", fontsize=6.5, color=ink, in_layout=False)
    down, across = math.ceil(len(rows) / 20), math.ceil(3 / cell)
    is_tight = max(map(len, columns)) > 0.75 * cell * across
    axes.set_xticks(range(0, len(columns), across), columns[::across], rotation=90 * is_tight)
    axes.set_yticks(range(0, len(rows), down), rows[::down])
    axes.set_facecolor("#f4f4f4")
    axes.grid(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return mesh


def colour_bar(figure: Figure, axes: Axes, mesh: QuadMesh) -> None:
    """With its two ends marked."""
    ends = np.array(mesh.get_clim()).tolist()
    bar = figure.colorbar(mesh, ax=axes, aspect=25, pad=0.02)
    bar.set_ticks(ends, labels=[brief(end) for end in ends])
    bar.minorticks_off()
