"""Commands that convert, combine and sample grids."""

from pathlib import Path
from typing import Annotated

import typer

import gridfx
from gridfx._cli import cluster, options
from gridfx._cli.files import Files
from gridfx._cli.groups import (
    Grids,
    Tables,
    Writing,
    selected,
)
from gridfx._cli.options import flag
from gridfx._cli.report import Report, report_on
from gridfx._core.errors import InputError


def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A grid or a table.")],
    output: options.Output,
    region: Annotated[
        str | None,
        flag("W/E/S/N", "Crop to this, in the output's CRS or in degrees."),
    ] = None,
    spacing: Annotated[
        str | None,
        flag("LENGTH|ANGLE", "Resample a grid, as 500m, 2km or 0.05deg."),
    ] = None,
    to_crs: Annotated[
        str | None,
        flag("CRS|auto", "Reproject; 'auto' chooses a conformal projection."),
    ] = None,
    like: Annotated[Path | None, flag("GRID", "Resample to this grid's nodes and CRS.")] = None,
    clip: Annotated[Path | None, flag("FILE", "Keep what is inside a GIS file's polygons.")] = None,
    method: options.Interpolation = "cubic",
    units: options.Units = None,
    format: options.Format = None,
    dtype: options.Dtype = None,
    compress: Annotated[
        options.Choice, flag("auto|deflate|zstd|none", "How a GeoTIFF is packed, without loss.")
    ] = "auto",
    chunks: cluster.Chunks = None,
    scheduler: cluster.Scheduler = None,
    *,
    tables: Tables,
    grid_files: Grids,
    writing: Writing,
) -> Report:
    """Change a grid's or table's format; crop, resample or reproject it."""
    from gridfx._grids.write import write_data
    from gridfx._io.any_file import read_any

    files = Files(source, like, clip, writing=writing, dtype=dtype, compress=compress)
    files.plan("data", output=output, format=format)
    with cluster.chunked_work(chunks, scheduler) as sizes:
        reading = tables.keywords | grid_files.keywords
        data = read_any(source, table_as=files.kind("output"), chunks=sizes, **reading)
        result = gridfx.convert(
            selected(data, tables.where),
            region=region,
            spacing=spacing,
            to_crs=to_crs,
            like=None if like is None else gridfx.read_grid(like),
            clip=clip,
            method=method,
            units=units,
        )
        write_data(
            files.attributed(result),
            output,
            format=format,
            overwrite=writing.overwrite,
            inputs=files.inputs,
            dtype=dtype,
            compress=compress,
        )
    return report_on(result, *files.outputs)


def merge(
    grids: options.GridFiles,
    output: options.Output,
    adjust: Annotated[
        options.Choice,
        flag("plane|offset|none", "What is solved for each grid."),
    ] = "plane",
    spacing: Annotated[str | None, flag("LENGTH|ANGLE", "Default: the finest grid's.")] = None,
    to_crs: options.ToCrs = None,
    blend: Annotated[
        str | None,
        flag("LENGTH", "The blend's width inside each rim. Default: 16 cells."),
    ] = None,
    dtype: options.Dtype = None,
    *,
    grid_files: Grids,
    writing: Writing,
) -> Report:
    """Level grids to the first one, and join them without a seam."""
    files = Files(*grids, writing=writing, dtype=dtype).plan("grid", output=output)
    inputs = [grid_files.read(path) for path in grids]
    merged = gridfx.merge_grids(inputs, adjust=adjust, spacing=spacing, to_crs=to_crs, blend=blend)
    files.write("output", merged)
    key = ", ".join(f"{number} is {path.name}" for number, path in enumerate(grids, 1))
    return report_on(merged, *files.outputs, lines=[f"Grid {key}."])


def calc(
    expression: Annotated[str, typer.Argument(metavar="EXPRESSION", help='As "new - old".')],
    grids: Annotated[
        list[str], typer.Argument(metavar="NAME=GRID...", help="The first gives the nodes.")
    ],
    output: options.Output,
    units: options.Units = None,
    dtype: options.Dtype = None,
    *,
    grid_files: Grids,
    writing: Writing,
) -> Report:
    """Arithmetic on grids, which are aligned first, and whose units are checked."""
    paths: dict[str, Path] = {}
    for pair in grids:
        name, _, path = pair.partition("=")
        if not (name.isidentifier() and path) or name in paths:
            raise InputError(f"{pair} does not give a grid a name of its own. Write new=a.tif.")
        paths[name] = Path(path)
    files = Files(*paths.values(), writing=writing, dtype=dtype).plan("grid", output=output)
    inputs = {name: grid_files.read(path) for name, path in paths.items()}
    result = gridfx.calculate(expression, inputs, units=units)
    files.write("output", result)
    line = f"The result is in {result.attrs.get('units', 'an unknown unit')}."
    return report_on(result, *files.outputs, lines=[line])


def sample(
    grids: options.GridFiles,
    points: Annotated[Path, flag("FILE", "A table of positions.")],
    output: options.Output,
    names: options.Names = None,
    method: options.Interpolation = "cubic",
    *,
    tables: Tables,
    grid_files: Grids,
    writing: Writing,
) -> Report:
    """Add each grid's values to a table of points. --crs is that of the points."""
    files = Files(*grids, points, writing=writing).plan("table", output=output)
    table = tables.read(points)
    for path, name in zip(grids, options.column_names(grids, names), strict=True):
        grid = grid_files.read(path, crs=None)
        table = gridfx.sample_grid(grid, table, name=name, method=method)
    files.write("output", table)
    return report_on(table, *files.outputs)


def profile(
    grids: options.GridFiles,
    along: Annotated[Path, flag("FILE", "A GIS file of one line, or a table of vertices.")],
    output: options.Output,
    spacing: Annotated[str | None, flag("LENGTH", "Default: one cell of the first grid.")] = None,
    names: options.Names = None,
    method: options.Interpolation = "cubic",
    *,
    tables: Tables,
    grid_files: Grids,
    writing: Writing,
) -> Report:
    """Tabulate grids at even steps along a line. --crs is that of the line."""
    files = Files(*grids, along, writing=writing).plan("table", output=output)
    first, *others = (grid_files.read(path, crs=None) for path in grids)
    name, *more = options.column_names(grids, names)
    line = along if tables == Tables(crs=tables.crs) else tables.read(along)
    table = gridfx.extract_profile(
        first, line, column=name, spacing=spacing, method=method, crs=tables.crs
    )
    for grid, name in zip(others, more, strict=True):
        table = gridfx.sample_grid(grid, table, name=name, method=method)
    files.write("output", table)
    return report_on(table, *files.outputs)
