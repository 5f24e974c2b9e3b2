"""An output over two axes, with a contour where it meets a limit."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from ..analysis.matching import is_numeric
from ..analysis.tiles import Floats
from . import labels, style
from .frame import list_limit, place_along, y_label_width
from .scene import Index, Scene

# Black on a white band shows on every shade.
_HALO: Any = [withStroke(linewidth=3.4, foreground="white")]


def draw_heatmap(scene: Scene, axes: Axes, panel: Index) -> None:
    across, up = scene.coordinate("x"), scene.coordinate("y")
    x, y = place_along(axes.xaxis, across), place_along(axes.yaxis, up)
    z = scene.values(panel, scene.places["y"], scene.places["x"])[np.ix_(y.argsort(), x.argsort())]
    x, y, z = np.sort(x), np.sort(y), np.ma.masked_invalid(z)
    output, width = scene.output(panel), y_label_width(scene)
    if scene.colourbar is None:
        shades = ScalarMappable(style.colour_scale(output.values), "viridis")
        scene.colourbar = (shades, labels.axis_label(output, width))
    edges = _edges(x, scene.spec.log_x), _edges(y, scene.spec.log_y)
    norm: Any = scene.colourbar[0].norm
    axes.pcolormesh(*edges, z, norm=norm, cmap="viridis", rasterized=True)
    if np.ma.is_masked(z):
        axes.patch.set_hatch("////")
        scene.note("Hatched cells have no finite value.")
    if scene.spec.limit is not None:
        smooth = is_numeric(across.values) and is_numeric(up.values) and min(z.shape) > 1
        _draw_contour(scene, axes, panel, (x, y) if smooth else edges, z)
    axes.set_xlabel(labels.axis_label(across))
    axes.set_ylabel(labels.axis_label(up, width))


def _edges(centres: Floats, log: bool) -> Floats:
    if log and centres[0] > 0:
        return np.exp(_edges(np.log(centres), log=False))
    if centres.size == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _draw_contour(
    scene: Scene, axes: Axes, panel: Index, grid: tuple[Floats, Floats], z: Any
) -> None:
    """Interpolated over cell centres. Given cell edges, as between names, it follows them."""
    limit, (x, y) = scene.spec.limit, grid
    look: dict[str, Any] = {"colors": "black", "linewidths": 1.4, "linestyles": "solid"}
    list_limit(scene, panel, Line2D([], [], color="black"))
    if not (z.count() and z.min() <= limit < z.max()):
        scene.note("Where no contour is drawn, the limit is not crossed.")
    elif x.size == z.shape[1]:
        axes.contour(x, y, z, [limit], **look).set_path_effects(_HALO)
    else:
        over = (z > limit).astype(float).filled(np.nan)
        rows, columns = np.nonzero(np.abs(np.diff(over, axis=1)) == 1)
        axes.vlines(x[columns + 1], y[rows], y[rows + 1], path_effects=_HALO, **look)
        rows, columns = np.nonzero(np.abs(np.diff(over, axis=0)) == 1)
        axes.hlines(y[rows + 1], x[columns], x[columns + 1], path_effects=_HALO, **look)
