"""A 3-D model as a page: a level slice, and a section whose ends the reader drags."""

from typing import Any

import matplotlib
import numpy as np
import xarray as xr

from gridfx._core.crs import crs_label, metres_per_unit
from gridfx._core.history import origin
from gridfx._core.volume import plane_of
from gridfx._maps.captions import credits_of, processing
from gridfx._maps.lettering import INK
from gridfx._maps.markup import lone_tag, tag
from gridfx._maps.stretch import fit_stretch
from gridfx._publish.section import ModelView, slice_layers
from gridfx._publish.web.packing import packed_json, packed_values
from gridfx._publish.web.page import add_picture, colour_bar, new_plot, viewport, whole_page

_HELP = "Drag A and B to move the section, and the slider to move the slice."
_REACH = "Grey lies below the data’s reach. Any number of other models fit the same data."


def volume_page(model: xr.DataArray, view: ModelView, title: str | None, history: str) -> bytes:
    made, norm, volume = origin(model), view.colours["norm"], view.volume
    cmap = matplotlib.colormaps.get_cmap(view.colours["cmap"])
    stretch = fit_stretch(np.zeros(1), limits=(norm.vmin, norm.vmax), center=None)
    name, unit, crs = view.quantity, view.value_unit, plane_of(volume)
    layers = slice_layers(view, None)
    slider = lone_tag(
        "input",
        type="range",
        id="level",
        max=str(volume.sizes["z"] - 1),
        value=str(layers[len(layers) // 2]),
        autocomplete="off",
    )
    ends = (tag("button", end, id=end, class_="end", aria_label=f"End {end}") for end in "AB")
    surfaces = {
        key: np.nan_to_num(volume[key].values, nan=view.edges[0][0]).round(2).ravel().tolist()
        for key in ("ground", "reach")
        if key in volume.coords
    }
    return whole_page(
        titles=[title or made.attribution.get("title", ""), name],
        main=[
            viewport("plan", *ends),
            tag("div", id="readout"),
            tag("label", slider, tag("span", id="elevation"), class_="slider"),
            viewport("section"),
        ],
        legend=[
            tag("h2", name),
            colour_bar(stretch, cmap, unit),
            tag("p", _HELP),
            *[tag("p", _REACH)] * ("reach" in surfaces),
        ],
        note=[f"{crs_label(crs) if crs else 'Local coordinates'}.", *processing(made.steps)],
        credits=credits_of(made),
        plots={"plan": _plot(), "section": _section_plot()},
        script="volume.js",
        content={
            "name": name,
            "unit": unit,
            "edges": [each.tolist() for each in view.edges],
            "metres": metres_per_unit(crs),
            "line": [[end.real, end.imag] for end in view.line[[0, -1]]],
            "values": packed_values(view.values),
            "surfaces": packed_json(surfaces),
            "limits": stretch.limits,
            "colours": cmap(np.linspace(0, 1, 257), bytes=True)[:, :3].tolist(),
        },
        history=history,
        attribution=made.attribution,
    )


def _plot(**options: Any) -> Any:
    plot = new_plot(**options)
    add_picture(plot, "picture")
    for name, dash in (("ground", "solid"), ("trace", "dashed")):
        plot.line("x", "y", source={"x": [], "y": []}, color=INK, line_dash=dash, name=name)
    return plot


def _section_plot() -> Any:
    plot = _plot(x_axis_type="linear", y_axis_type="linear", min_border=8)
    plot.xaxis.axis_label, plot.yaxis.axis_label = "Distance from A (m)", "Elevation (m)"
    plot.axis.axis_label_text_font_style = "normal"
    for axis in plot.axis:
        axis.formatter.use_scientific = False
    return plot
