"""`gridfx plot`: a grid as a map, a coloured layer for a GIS, or contours."""

from pathlib import Path
from typing import Annotated

import typer

import gridfx
from gridfx._cli.files import Files
from gridfx._cli.groups import (
    Grids,
    Tables,
    Writing,
    flags_for,
)
from gridfx._cli.options import flag
from gridfx._cli.report import Report
from gridfx._core.arguments import one_of
from gridfx._core.errors import InputError


def plot(
    grids: Annotated[
        list[Path],
        typer.Argument(
            metavar="GRID...",
            help="A grid or a volume. Several grids give panels, or a web map's layers.",
        ),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            help="A figure (.png, .pdf, .svg), a web map (.html), colours (.tif, .kmz) or "
            "contours (.geojson).",
        ),
    ],
    layers: Annotated[
        list[Path] | None, flag("FILE", "A web map's further grid, or a table. Repeatable.")
    ] = None,
    units: Annotated[
        str | None, flag("UNIT", "The unit to show, and that of limits, center and contours.")
    ] = None,
    region: Annotated[
        str | None, flag("W/E/S/N", "The part to draw, in the grid's CRS or in degrees.")
    ] = None,
    stretch: Annotated[
        str, flag("NAME", "How colours are spread: auto, histogram, percentile or linear.")
    ] = "auto",
    limits: Annotated[str | None, flag("LOW/HIGH", "The values at the colour bar's ends.")] = None,
    center: Annotated[str, flag("auto|none|VALUE", "The middle of a diverging scale.")] = "auto",
    cmap: Annotated[str | None, flag("NAME", "A matplotlib colormap.")] = None,
    shade: Annotated[bool, typer.Option(help="Light the field as relief.")] = True,
    azimuth: Annotated[float, flag("DEGREES", "Where the light comes from.")] = 315.0,
    contours: Annotated[
        str | None, flag("auto|INTERVAL|A,B,...", "Contours: an interval, or a list of levels.")
    ] = None,
    stations: Annotated[Path | None, flag("FILE", "A station table to show as dots.")] = None,
    error: Annotated[
        Path | None, flag("GRID", "The standard error: fade what is under two of those.")
    ] = None,
    suspects: Annotated[
        str, flag("auto|yes|no|numbered", "Mark suspect stations: by default, with --stations.")
    ] = "auto",
    coast: Annotated[
        bool | None,
        typer.Option(help="Draw coasts and borders. By default, where they suit the scale."),
    ] = None,
    overlay: Annotated[
        list[Path] | None, flag("FILE", "A vector file or table to draw on the map. Repeatable.")
    ] = None,
    color_by: Annotated[str | None, flag("COLUMN", "Colour the overlay by a column.")] = None,
    label_by: Annotated[str | None, flag("COLUMN", "Label the overlay by a column.")] = None,
    clip: Annotated[
        str | None, flag("land|FILE", "Show only the land, or the inside of polygons.")
    ] = None,
    scale: Annotated[
        str | None, flag("1:NUMBER", "Lay out a printed sheet at this scale, such as 1:250000.")
    ] = None,
    paper: Annotated[
        str | None, flag("SIZE", "The sheet's paper, such as A1, 'A3 portrait' or 900x400mm.")
    ] = None,
    credits: Annotated[str | None, flag("TEXT", "Credits for the sheet's margin.")] = None,
    graticule: Annotated[
        bool, typer.Option(help="Latitude and longitude, or else x and y.")
    ] = True,
    colorbar: Annotated[bool, typer.Option(help="Draw the colour bar.")] = True,
    scale_bar: Annotated[bool, typer.Option(help="Draw the scale bar.")] = True,
    note: Annotated[bool, typer.Option(help="Describe the projection and processing.")] = True,
    same_scale: Annotated[
        bool, typer.Option("--same-scale", help="Give all panels one colour scale.")
    ] = False,
    dpi: Annotated[
        float | None, flag("NUMBER", "A figure's resolution: 200, or 300 for PDF.")
    ] = None,
    *,
    tables: Tables,
    grid_files: Grids,
    writing: Writing,
) -> Report:
    """Draw a grid as a map or a web page, or export its colours or contours."""
    inputs = *grids, stations, error, clip, *(overlay or ()), *(layers or ())
    files = Files(*inputs, writing=writing).plan("map", output=output)
    if (tables.columns or tables.sheet or tables.where) and stations is None:
        raise InputError("--column, --sheet and --where are for a table. Give one with --stations.")
    from gridfx._io.any_file import read_any
    from gridfx._io.volumes.files import holds_volume

    is_model = len(grids) == 1 and holds_volume(grids[0])
    fields = (
        [gridfx.read_volume(grids[0], crs=grid_files.crs)]
        if is_model
        else list(map(grid_files.read, grids))
    )
    titles = [field.attrs.get("long_name") for field in fields]
    for path, field, name in zip(grids, fields, titles, strict=True):
        if titles.count(name) > 1 or not (name or field.name):
            field.attrs["long_name"] = path.name if name is None else f"{name} ({path.name})"
    table = stations and tables.read(stations)
    switch = one_of(suspects, "--suspects", ("auto", "yes", "no", "numbered"))
    style = flags_for(gridfx.plot_map, locals()) | {
        "title": writing.title,
        "limits": limits and limits.replace(",", "/").split("/"),
        "contours": _contours(contours),
        "stations": table,
        "error": error and grid_files.read(error, band=None, nodata=None, quantity=None),
        "suspects": {"yes": True, "no": False}.get(switch, switch),
        "coast": "auto" if coast is None else coast,
    }
    files.write(
        "output",
        fields[0] if is_model else fields,
        **style,
        layers=layers and [*map(read_any, layers)],
        same_scale=same_scale,
        dpi=dpi,
    )
    return Report(written=files.outputs)


def _contours(text: str | None) -> str | list[str] | None:
    if text is None or "," not in text:
        return text
    return [level for level in text.split(",") if level.strip()]
