"""The figure of a 3-D model: the data and their fit, level slices, and a section along a line."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, ListedColormap, Normalize
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from gridfx._core.arrays import Floats
from gridfx._core.crs import metres_per_unit
from gridfx._core.errors import InputError
from gridfx._core.units import Length, parse_length
from gridfx._core.volume import edges_of, kind_of_volume, open_volume, plane_of
from gridfx._interpret.voxels.invert import VoxelModel, shown_of
from gridfx._maps.charts import LINE_COLOURS, draw_key, label_chart
from gridfx._maps.figures import pyplot_figure
from gridfx._maps.lettering import HALO, INK, LABEL, LITERAL, TICK, TITLE, capitalized, one_line
from gridfx._maps.palettes import palette
from gridfx._maps.readable import format_number

_KILOMETRES_FROM = 20_000.0  # metres across
_MOST_SLICES = 6
_FLATTEST, _OVER_PROFILE = 0.25, 2.4  # a section's height over its width, and over the profile's
_FADE: dict[str, Any] = {"color": "#bdbdbd", "alpha": 0.65, "lw": 0}
_QUANTITIES = {"density": ("Density contrast", "kg/m³"), "susceptibility": ("Susceptibility", "SI")}


@dataclass(frozen=True)
class ModelView:
    """Lengths are in metres, and are drawn times `scale`, in `unit`."""

    volume: xr.DataArray
    values: Floats
    edges: list[Floats]
    line: Any  # its vertices, as x + iy
    colours: dict[str, Any]
    quantity: str
    value_unit: str
    scale: float
    unit: str

    @property
    def label(self) -> str:
        """The words on its colour bar."""
        return f"{one_line(self.quantity, 30)} ({self.value_unit})"


def plot_section(
    model: VoxelModel | xr.DataArray,
    line: Sequence[Sequence[float]] | None = None,
    *,
    elevation: Length | Sequence[Length] | None = None,
    title: str | None = None,
) -> Figure:
    """Draw a 3-D model as level slices, and as a section under the ground along any line.

    What lies below the data's reach is faded. The whole result of `invert_voxels` also gives maps
    of the observed and predicted data and their residual, and those data along the line.

    Args:
        model: The result of `invert_voxels`, or a volume such as its `model`.
        line: The x and y of two or more points, in the model's CRS. By default it runs through the
            two strongest bodies, or from west to east through the strongest part.
        elevation: That of each slice, in metres, or a string such as "-2 km". By default there are
            three, through the upper, middle and lower parts of the bodies.
        title: A title for the figure.

    Returns:
        The figure. Save it with `savefig`.

    Examples:
        >>> import matplotlib.pyplot as plt
        >>> ore = gridfx.bodies.Sphere(x=900, y=700, depth=250, radius=120, density=800)
        >>> grid = ore.grid(region=(0, 2000, 0, 1600), spacing=200)
        >>> result = gridfx.invert_voxels(grid, sigma=0.01, ranges=False)
        >>> plt.close(gridfx.plot_section(result, [(0, 200), (2000, 1300)], elevation=-250))
    """
    return section_figure(model, line, elevation, pyplot_figure, title)


def section_figure(
    model: Any,
    line: Any,
    elevation: Any,
    new_figure: Callable[..., Figure],
    title: str | None = None,
) -> Figure:
    result, view = model if isinstance(model, VoxelModel) else None, view_of(model, line)
    layers = slice_layers(view, elevation)
    shape = float(np.clip(np.ptp(view.edges[1]) / np.ptp(view.edges[2]), 0.4, 1.4))
    heights = [0.7 + 3 * shape] * (2 if result else 1) + [5.0 if result else 3.4]
    figure = new_figure(figsize=(11, sum(heights)), layout="constrained", facecolor="white")
    *data, slices, lowest = figure.subfigures(
        len(heights), 1, squeeze=False, height_ratios=heights
    )[:, 0]
    if result:
        _draw_data(data[0], view, *shown_of(result))
    _draw_slices(slices, view, layers, result)
    axes = lowest.subplots(
        1 + bool(result),
        1,
        sharex=True,
        squeeze=False,
        height_ratios=[1, _OVER_PROFILE][not result :],
    )[:, 0]
    stretch = _draw_section(axes[-1], view)
    if result:
        _draw_along(axes[0], view, *shown_of(result))
        # The profile stays over the section, where a short line makes that narrow.
        axes[0].set(box_aspect=axes[1].get_box_aspect() / _OVER_PROFILE, anchor="E")
    heading = "Section from A to B" + f", with depths stretched {stretch} times" * (stretch > 1)
    heading += ". Grey lies below the data’s reach." * ("reach" in view.volume.coords)
    axes[0].set_title(heading, fontsize=LABEL, color=INK)
    if title:
        figure.suptitle(one_line(title, 90), fontsize=TITLE, color=INK, **LITERAL)
    return figure


def view_of(model: VoxelModel | xr.DataArray, line: Any) -> ModelView:
    """A model with its colours, and with a line through its bodies unless one is given."""
    result = model if isinstance(model, VoxelModel) else None
    volume = open_volume(model.model if isinstance(model, VoxelModel) else model, "model")
    kind, factor = kind_of_volume(volume, "density")
    values, edges, unit = (
        volume.values * factor,
        edges_of(volume),
        metres_per_unit(plane_of(volume)),
    )
    sizes = np.abs(np.nan_to_num(values))
    ordered = np.sort(sizes[sizes > 0])
    # Few cells hold most of the rock, and one of them must not set the scale.
    top = (
        ordered[np.searchsorted(np.cumsum(ordered), 0.93 * ordered.sum())] if ordered.size else 1.0
    )
    colours: dict[str, Any] = {"cmap": "magma_r", "norm": Normalize(0, top)}
    if kind == "density" or np.nanmin(values, initial=0) < 0:
        colours = {"cmap": ListedColormap(palette("diverging")), "norm": CenteredNorm(0, top)}
    if line is None:
        row = np.unravel_index(sizes.argmax(), sizes.shape)[1]
        through = [1j * float(volume["y"][row]) * unit + x for x in edges[2][:2]]
        if result is not None and len(result.bodies):
            found = (result.bodies[["x", "y"]].to_numpy()[:2] @ (unit, 1j * unit)).tolist()
            through = (
                found
                if abs(found[-1] - found[0]) > 3 * np.diff(edges[2]).min()
                else [found[0], found[0] + 1]
            )
        vertices = _across(edges, *sorted(through, key=lambda at: at.real))
    else:
        vertices = _vertices(line) * unit
    scale, name = (1e-3, "km") if np.ptp(edges[2]) >= _KILOMETRES_FROM else (1.0, "m")
    quantity, value_unit = _QUANTITIES[kind]
    quantity = capitalized(str(volume.attrs.get("long_name") or quantity))
    colours["rasterized"] = True
    return ModelView(volume, values, edges, vertices, colours, quantity, value_unit, scale, name)


def _across(edges: list[Floats], first: complex, second: complex) -> Any:
    """The line through two points, from one side of the mesh to another."""
    way, reach = second - first, []
    for own, start, rate in ((edges[2], first.real, way.real), (edges[1], first.imag, way.imag)):
        reach.append(sorted((own[[0, -1]] - start) / rate) if rate else [-np.inf, np.inf])
    return first + way * np.array([max(reach[0][0], reach[1][0]), min(reach[0][1], reach[1][1])])


def _vertices(line: Any) -> Any:
    try:
        vertices = np.asarray(getattr(line, "coords", line), float) @ (1, 1j)
    except (TypeError, ValueError):
        vertices = np.empty(0)
    if vertices.ndim != 1 or vertices.size < 2 or not np.abs(np.diff(vertices)).sum() > 0:
        raise InputError(f"line is {line!r}, but must be two or more points, as [(x, y), (x, y)].")
    return vertices


def slice_layers(view: ModelView, elevation: Any) -> list[int]:
    """The layers at these elevations, or else three through the bodies."""
    z = view.edges[0]
    if elevation is None:
        amounts = np.cumsum(np.nansum(view.values**2, axis=(1, 2)) * np.diff(z))
        return sorted({*np.searchsorted(amounts, amounts[-1] * np.array([0.15, 0.5, 0.85]))})[::-1]
    levels = [parse_length(each, "elevation") for each in np.ravel(np.asarray(elevation, object))]
    if not 0 < len(levels) <= _MOST_SLICES or not all(z[0] <= each <= z[-1] for each in levels):
        raise InputError(
            f"elevation is {elevation!r}, but must be one to {_MOST_SLICES} levels from {z[0]:g} "
            f"to {z[-1]:g} m. It is upward, and not a depth."
        )
    return (np.searchsorted(z, levels) - 1).clip(0).tolist()


def _plan(ax: Axes, view: ModelView, title: str, *, is_first: bool) -> None:
    """The frame of a map, with the section's line."""
    line = view.line * view.scale
    ax.plot(line.real, line.imag, "--", color=INK, lw=0.7)
    for letter, share in (("A", 0.03), ("B", 0.97)):
        at = np.interp(share, np.linspace(0, 1, line.size), line)
        ax.text(
            at.real,
            at.imag,
            letter,
            fontsize=TICK,
            color=INK,
            ha="center",
            va="center",
            path_effects=HALO,
            clip_on=True,
        )
    ax.set(
        xlim=view.edges[2][[0, -1]] * view.scale,
        ylim=view.edges[1][[0, -1]] * view.scale,
        aspect="equal",
    )
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(nbins=4)
    label_chart(ax, "", f"x ({view.unit})", f"y ({view.unit})" if is_first else "")
    ax.set_title(title, fontsize=LABEL, color=INK)
    ax.grid(visible=False)


def _bar(figure: Any, drawn: Any, axes: Any, label: str, extend: str = "neither") -> None:
    bar = figure.colorbar(drawn, ax=axes, aspect=18, pad=0.015, extend=extend)
    bar.set_label(label, fontsize=LABEL, color=INK, **LITERAL)
    bar.ax.tick_params(labelsize=TICK, colors=INK)


def _draw_data(figure: Any, view: ModelView, points: Any, residual: Floats, units: str) -> None:
    """The values are less the regional. The residual has a scale of its own, to show a pattern."""
    axes, rms = figure.subplots(1, 3, sharex=True, sharey=True), np.sqrt(np.mean(residual**2))
    panels = {
        "Observed, less the regional": points.value,
        "Predicted": points.value - residual,
        f"Residual, {format_number(rms, 2)} {units} rms": residual,
    }
    size = float(np.clip(16_000 / points.x.size, 0.5, 50))
    for number, (ax, (name, values)) in enumerate(zip(axes, panels.items(), strict=True)):
        limit = 3 * rms if number == 2 else np.quantile(np.abs(points.value), 0.998)
        colours = {
            "cmap": ListedColormap(palette("diverging")),
            "norm": CenteredNorm(0, limit or 1),
        }
        drawn = ax.scatter(
            points.x * view.scale,
            points.y * view.scale,
            size,
            values,
            marker="s",
            lw=0,
            rasterized=True,
            **colours,
        )
        _plan(ax, view, name, is_first=not number)
        if number:
            _bar(figure, drawn, ax, units)


def _draw_slices(
    figure: Any, view: ModelView, layers: list[int], result: VoxelModel | None
) -> None:
    axes = figure.subplots(1, len(layers), sharex=True, sharey=True, squeeze=False)[0]
    z, y, x = view.edges[0], view.edges[1] * view.scale, view.edges[2] * view.scale
    unit = metres_per_unit(plane_of(view.volume)) * view.scale
    for ax, layer in zip(axes, layers, strict=True):
        drawn, middle = (
            ax.pcolormesh(x, y, view.values[layer], **view.colours),
            z[layer : layer + 2].mean(),
        )
        if "reach" in view.volume.coords:
            unseen = np.where(
                (view.volume["reach"] > middle).values & np.isfinite(view.values[layer]), 1, np.nan
            )
            ax.pcolormesh(
                x,
                y,
                unseen,
                cmap=ListedColormap([_FADE["color"]]),
                alpha=_FADE["alpha"],
                rasterized=True,
            )
        for row in result.bodies.head(9).itertuples() if result else ():
            # On a slice that misses its body, a number would name another.
            if not (z[layer] < row.top and 2 * row.z - row.top < z[layer + 1]):
                continue
            ax.annotate(
                str(row.body),
                (row.x * unit, row.y * unit),
                (6, 6),
                textcoords="offset points",
                fontsize=TICK,
                color=INK,
                path_effects=HALO,
            )
        _plan(ax, view, f"At an elevation of {middle:z.0f} m", is_first=ax is axes[0])
    _bar(figure, drawn, axes, view.label, "max")


def _along(view: ModelView) -> tuple[Floats, Any]:
    """Even distances along the line, and the places midway between them."""
    lengths = np.r_[0, np.cumsum(np.abs(np.diff(view.line)))]
    distance = np.linspace(0, lengths[-1], 1001)
    return distance, np.interp((distance[1:] + distance[:-1]) / 2, lengths, view.line)


def _draw_section(ax: Axes, view: ModelView) -> int:
    """Returns its vertical exaggeration."""
    (distance, at), (z, y, x) = _along(view), view.edges
    row, column = np.searchsorted(y, at.imag) - 1, np.searchsorted(x, at.real) - 1
    inside = (row >= 0) & (row < y.size - 1) & (column >= 0) & (column < x.size - 1)
    if not inside.any():
        raise InputError("line does not cross the model. Give x and y in the model's own CRS.")
    row, column, distance, z = row * inside, column * inside, distance * view.scale, z * view.scale
    values = np.where(inside, view.values[:, row, column], np.nan)
    drawn, middles = (
        ax.pcolormesh(distance, z, values, **view.colours),
        (distance[1:] + distance[:-1]) / 2,
    )
    ground = np.where(np.isfinite(values), z[1:, None], z[0]).max(axis=0)
    surfaces = {
        k: view.volume[k].values[row, column] * view.scale
        for k in ("ground", "reach")
        if k in view.volume.coords
    }
    ax.plot(middles, np.where(inside, surfaces.get("ground", ground), np.nan), color=INK, lw=1)
    if "reach" in surfaces:
        ax.fill_between(middles, z[0], surfaces["reach"], inside, **_FADE)
    # The frame takes the section's shape, so that neither the ground nor the bottom is cut off.
    stretch = max(1, int(_FLATTEST * distance[-1] / np.ptp(z)))
    height = max(1.05 * np.ptp(z), _FLATTEST * distance[-1] / stretch)
    ax.set(xlim=(0, distance[-1]), ylim=(z[0], z[0] + height))
    ax.set_box_aspect(stretch * height / distance[-1])
    label_chart(ax, "", f"Distance from A ({view.unit})", f"Elevation ({view.unit})")
    ax.grid(visible=False)
    _bar(ax.figure, drawn, ax, view.label, "max")
    return stretch


def _draw_along(ax: Axes, view: ModelView, points: Any, residual: Floats, units: str) -> None:
    """The readings within a cell of the line."""
    distance, at = _along(view)
    away, nearest = KDTree(np.c_[at.real, at.imag]).query(np.c_[points.x, points.y])
    near = away <= np.diff(view.edges[2]).min()
    along, observed = distance[nearest[near]] * view.scale, points.value[near]
    ax.plot(
        along,
        observed - residual[near],
        "o",
        ms=6,
        mfc="none",
        mec=LINE_COLOURS[1],
        label="Predicted",
    )
    ax.plot(along, observed, "o", ms=3, mew=0, color=INK, label="Observed")
    draw_key(ax)
    label_chart(ax, "", "", units)
