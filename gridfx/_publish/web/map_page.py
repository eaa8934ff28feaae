"""A sheet as a page that pans and zooms, with layers to switch and values under the cursor."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgba

from gridfx._core.arrays import Floats
from gridfx._core.constants import EARTH_RADIUS
from gridfx._geo.polylines import Polylines
from gridfx._maps import coasts
from gridfx._maps.captions import credits_of
from gridfx._maps.contours import contour_lines
from gridfx._maps.field import aspect, extent, unit_length
from gridfx._maps.lettering import INK
from gridfx._maps.marks import Marks, Overlay
from gridfx._maps.markup import Markup, lone_tag, tag
from gridfx._maps.sheet import Sheet
from gridfx._maps.style import painted
from gridfx._publish.web.packing import packed_json, packed_picture, packed_values
from gridfx._publish.web.page import add_picture, colour_bar, new_plot, viewport, whole_page
from gridfx._publish.web.points import packed_points

_COAST_DETAIL = 20_000  # vertices across the map
_POSITION_ERROR = 0.02  # of a cell, in a latitude and longitude that the page interpolates
_MOST_LATTICE = 200  # points a side


@dataclass
class _Layers:
    """The plot, and for each layer its entry in the legend and what the script needs of it."""

    plot: Any
    legend: list[Markup] = field(default_factory=list)
    content: list[dict[str, Any]] = field(default_factory=list)

    @property
    def name(self) -> str:
        """Of the glyphs of the layer that is being drawn."""
        return f"layer{len(self.content)}"

    def finish(
        self, label: str, *keys: Markup, on: bool = True, sign: str = "", **content: Any
    ) -> None:
        box = lone_tag(
            "input", type="checkbox", id=self.name, checked="checked" * on, autocomplete="off"
        )
        self.legend.append(
            tag("div", tag("label", box, Markup(sign), label), *keys, class_="layer")
        )
        self.content.append({"name": self.name, "label": label, **content})

    def line(self, points: Floats, colour: str, width: float, **style: Any) -> None:
        self.plot.line(*points.T, color=colour, line_width=width, name=self.name, **style)


def map_page(sheet: Sheet, others: Sequence[Sheet], history: str) -> bytes:
    """`others` are further grids in the same CRS, which are switched off at first."""
    grid, made, layers = sheet.field.grid, sheet.field.origin, _Layers(new_plot())
    for each in (sheet, *others):
        _add_grid(layers, each, on=each is sheet)
    has_coast = _add_coasts(layers, sheet)
    if sheet.levels.values:
        lines = itertools.chain(*contour_lines(sheet.field, sheet.levels).values())
        layers.line(_broken(Polylines.of(list(lines))), INK, 0.6)
        layers.finish("Contours", sign=_sign("line", INK))
    for overlay in sheet.overlays:
        _add_overlay(layers, overlay)
    _add_points(layers, sheet)
    over = [tag("div", id="station"), *[tag("div", id="scale")] * sheet.options.scale_bar]
    stated = sheet.options.title or made.attribution.get("title", "")
    credits = dict.fromkeys(
        text for each in (sheet, *others) for text in credits_of(each.field.origin)
    )
    return whole_page(
        titles=[stated, sheet.field.title],
        main=[viewport("map", *over), tag("div", id="readout")],
        legend=[tag("h2", "Layers"), *layers.legend],
        note=sheet.note,
        credits=[sheet.options.credits or "", *credits, coasts.CREDIT * has_coast],
        plots={"map": layers.plot},
        script="map.js",
        content={
            "layers": layers.content,
            "aspect": aspect(grid),
            "cell": min(grid.steps),
            "metres": unit_length(grid),
            "geographic": grid.geographic,
            "globe": _lattice(sheet),
        },
        history=history,
        attribution=made.attribution,
    )


def _add_grid(layers: _Layers, sheet: Sheet, *, on: bool) -> None:
    shown, colouring = sheet.field, sheet.colouring
    add_picture(layers.plot, layers.name)
    bar = colour_bar(colouring.stretch, colouring.cmap, shown.unit.label)
    layers.finish(
        shown.title or f"Grid {len(layers.content) + 1}",
        *[bar] * sheet.options.colorbar,
        on=on,
        unit=shown.unit.label,
        extent=list(map(float, extent(shown.grid))),
        values=packed_values(shown.values),
        picture=packed_picture(painted(shown, colouring)[::-1]),
    )


def _add_coasts(layers: _Layers, sheet: Sheet) -> bool:
    if not (sheet.world and sheet.globe and sheet.options.coast):
        return False
    found = coasts.Coasts.within(sheet.world, sheet.globe, extent(sheet.field.grid), _COAST_DETAIL)
    if found:
        layers.line(_broken(found.coast), INK, 1)
        layers.line(_broken(found.borders), INK, 0.7, line_dash="dashed")
        caution = tag("p", coasts.CAUTION, class_="key")
        layers.finish("Coast and borders", caution, on=bool(sheet.coasts), sign=_sign("line", INK))
    return bool(found)


def _add_overlay(layers: _Layers, overlay: Overlay) -> None:
    signs = [_draw_marks(layers, marks) for marks in overlay.marks]
    if overlay.labels:
        style = {"text_font_size": "12px", "x_offset": 5, "y_offset": -3, "name": layers.name}
        layers.plot.text(*overlay.label_points.T, text=overlay.labels, text_color=INK, **style)
    if len(overlay.keys) == 1:
        layers.finish(overlay.name, sign=signs[0])
    elif overlay.keys:
        headings = [
            tag("p", key.label, class_="key") for key in overlay.keys if key.kind == "heading"
        ]
        keys = (
            tag("p", Markup(s), m.label, class_="key")
            for s, m in zip(signs, overlay.marks, strict=True)
        )
        layers.finish(overlay.name, *headings, *keys)


def _draw_marks(layers: _Layers, marks: Marks) -> str:
    """Gives their sign in the legend."""
    style = marks.style
    colour = to_hex(style.get("mfc") or style.get("facecolor") or style["color"])
    rim = "white" if colour == INK else INK
    if marks.kind == "point":
        look = {"size": 1.5 * style["ms"], "fill_color": colour, "line_color": rim}
        layers.plot.scatter(*marks.lines.points.T, line_width=0.5, name=layers.name, **look)
    elif marks.kind == "line":
        layers.line(_broken(marks.lines), rim, 2.8)
        layers.line(_broken(marks.lines), colour, 1.6)
    else:
        if marks.fill is not None and len(marks.fill):
            x, y = ([[[ring[:, axis] for ring in marks.fill.split()]]] for axis in (0, 1))
            look = {"fill_color": colour, "fill_alpha": to_rgba(style["facecolor"])[3]}
            layers.plot.multi_polygons(x, y, line_color=None, name=layers.name, **look)
        layers.line(_broken(marks.lines), INK, 0.7)
    return _sign(marks.kind, colour)


def _add_points(layers: _Layers, sheet: Sheet) -> None:
    def scatter(**look: Any) -> None:
        layers.plot.scatter("x", "y", source={"x": [], "y": []}, name=layers.name, **look)

    if sheet.points is not None and sheet.options.stations is not None:
        scatter(color=INK, line_color=None)
        points = packed_points(sheet.options.stations, sheet.points, sheet.field)
        hint = tag("p", "Click or tap one for its values.", class_="key")
        layers.finish("Stations", hint, sign=_sign("point", INK), points=points, dots=True)
    if suspects := sheet.suspects:
        kinds = (("kept", suspects.used, "circle", "○"), ("left out", ~suspects.used, "x", "×"))
        for fate, chosen, marker, sign in (kind for kind in kinds if kind[1].any()):
            for colour, width in (("white", 3.5), (INK, 1.5)):
                scatter(
                    marker=marker, size=10, fill_color=None, line_color=colour, line_width=width
                )
            table = suspects.table[chosen].drop(
                columns=["index", "used", "x", "y"], errors="ignore"
            )
            points = packed_points(table, suspects.points[chosen], sheet.field)
            layers.finish(
                f"Suspect stations, {fate} ({chosen.sum():,})",
                on=sheet.points is not None or sheet.options.suspects != "auto",
                sign=tag("i", sign, class_="sign"),
                points=points,
            )


def _sign(kind: str, colour: str) -> Markup:
    return tag("i", class_=f"sign {kind}", style=f"background: {colour}")


def _broken(lines: Polylines) -> Floats:
    """As one line, with a gap between parts."""
    return np.insert(lines.points, np.flatnonzero(lines.starts), np.nan, axis=0)


def _lattice(sheet: Sheet) -> str | None:
    """The vertical's direction on a lattice: unlike longitude, it is smooth at 180°."""
    grid, globe = sheet.field.grid, sheet.globe
    if globe is None or globe.geod is None:
        return None
    west, east, south, north = extent(grid)
    metres = unit_length(grid) or 1.0
    # A chord of length h departs from the Earth by h² / 8R.
    step = math.sqrt(8 * EARTH_RADIUS * _POSITION_ERROR * min(grid.steps) * metres) / metres
    count = int(np.clip(max(east - west, north - south) / step + 2, 3, _MOST_LATTICE))
    nodes = np.meshgrid(np.linspace(west, east, count), np.linspace(south, north, count))
    longitude, latitude = np.radians(globe.degrees(*nodes))
    level = np.cos(latitude)
    parts = level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)
    up = np.nan_to_num(np.stack(parts, -1)).round(10).ravel().tolist()
    return packed_json({"count": count, "radius": (2 * globe.geod.a + globe.geod.b) / 3, "up": up})
