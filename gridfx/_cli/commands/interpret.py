"""Commands that find depths, contacts and interfaces."""

import inspect
from pathlib import Path
from typing import Annotated

import typer

import gridfx
from gridfx._cli import options
from gridfx._cli.files import Files
from gridfx._cli.groups import (
    Direction,
    Grids,
    Levels,
    Tables,
    Writing,
    flags_for,
    selected,
)
from gridfx._cli.options import flag
from gridfx._cli.report import Report, report_on
from gridfx._core.arguments import one_of
from gridfx._core.errors import InputError
from gridfx._core.units import format_length

_FIGURES = (".png", ".pdf", ".svg")
_METHODS = {"euler": "euler_depths", "tilt": "tilt_depths", "wavenumber": "local_wavenumber_depths"}
_SPELLINGS = {"tilt-depth": "tilt", "local-wavenumber": "wavenumber", "spi": "wavenumber"}


def power(
    grid: options.GridFile,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A figure (.png, .pdf, .svg) or a table (.csv)."),
    ] = None,
    layers: Annotated[
        int | None, typer.Option(help="How many depths to fit; by default, what the data support.")
    ] = None,
    *,
    grid_files: Grids,
    writing: Writing,
) -> Report:
    """Show a grid's radial power spectrum and the depths of its sources."""
    is_figure = output is not None and output.suffix.lower() in _FIGURES
    files = Files(grid, writing=writing)
    files.plan("chart" if is_figure else "table", output=output)
    table = gridfx.power_spectrum(grid_files.read(grid), layers=layers)
    from gridfx._publish.export import write_spectrum

    files.write("output", table, write_spectrum if is_figure else None)
    return report_on(
        table, *files.outputs, depths=table.attrs["depths"], noise=table.attrs["noise"]
    )


def depth(
    grid: options.GridFile,
    output: options.Output,
    method: Annotated[
        str,
        flag("euler|tilt|wavenumber", "Euler deconvolution, tilt-depth, or the local wavenumber."),
    ] = "euler",
    structural_index: Annotated[
        str | None,
        flag(
            "N|auto",
            "For gravity: 2 sphere, 1 pipe, 0 dyke. Add 1 for magnetics. Euler can fit it.",
        ),
    ] = None,
    window: Annotated[str | None, flag("LENGTH", "The width of Euler's moving window.")] = None,
    up: Annotated[str | None, flag("LENGTH", "Continue upward first, to calm noise.")] = None,
    tolerance: Annotated[
        float, typer.Option(help="The largest standard error to keep, as a share of the depth.")
    ] = 0.15,
    *,
    direction: Direction,
    levels: Levels,
    grid_files: Grids,
    writing: Writing,
) -> Report:
    """Find sources' places and depths, by Euler's method, the tilt or the local wavenumber."""
    method = _SPELLINGS.get(method.lower().replace("_", "-"), method)
    function = getattr(gridfx, _METHODS[one_of(method, "--method", _METHODS)])
    given = {
        "structural_index": _number_or_word(structural_index),
        **{"window": window, "up": up, "tolerance": tolerance},
        **direction.keywords,
        **levels.keywords,
    }
    given = {key: value for key, value in given.items() if value is not None}
    for key in given.keys() - inspect.signature(function).parameters.keys():
        raise InputError(f"--method {method} takes no --{key.replace('_', '-')}. Leave it out.")
    files = Files(grid, *vars(levels).values(), writing=writing).plan("table", output=output)
    table = function(grid_files.read(grid), **given)
    if table.empty:
        raise InputError(f"There are no solutions, so {output} was not written.")
    files.write("output", table)
    low, middle, high = table["depth"].quantile([0.1, 0.5, 0.9])
    line = (
        f"The median depth is {format_length(middle)} below the survey; four in five lie between "
        f"{format_length(low)} and {format_length(high)}."
    )
    return report_on(table, *files.outputs, lines=[line], solutions=len(table), median_depth=middle)


def _number_or_word(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def contacts(
    grid: options.GridFile,
    output: options.Output,
    up: Annotated[
        list[str] | None,
        flag(
            "LENGTH",
            "The height to trace at; by default it follows the noise. Repeat it for worms.",
        ),
    ] = None,
    *,
    direction: Direction,
    levels: Levels,
    grid_files: Grids,
    writing: Writing,
) -> Report:
    """Trace contacts as lines, with their strength, dense side and depth."""
    files = Files(grid, *vars(levels).values(), writing=writing).plan("table", output=output)
    table = gridfx.trace_contacts(
        grid_files.read(grid), up=up or None, **direction.keywords, **levels.keywords
    )
    files.write("output", table)
    return report_on(
        table, *files.outputs, contacts=table["contact"].nunique(), vertices=len(table)
    )


def basement(
    grid: options.GridFile,
    output: options.Output,
    contrast: Annotated[
        str, flag("KG/M3|auto", "The density above less that below, as -400; auto fits it.")
    ],
    decay: Annotated[str | None, flag("LENGTH", "The contrast falls by e over this.")] = None,
    wells: Annotated[Path | None, flag("FILE", "A table of positions and depths.")] = None,
    outcrop: Annotated[Path | None, flag("FILE", "Polygons in which the depth is 0.")] = None,
    mean_depth: Annotated[str | None, flag("LENGTH", "In place of wells and outcrop.")] = None,
    height: Annotated[str, flag("LENGTH", "The grid's height above depth 0.")] = "0",
    regional: Annotated[
        options.Choice, flag("auto|plane|constant|none", "What the known depths fix.")
    ] = "auto",
    noise: Annotated[str | None, flag("MGAL", "Default: measured on the grid.")] = None,
    cutoff: Annotated[
        str, flag("LENGTH|auto|none", "Shorter waves are put down to shallower sources.")
    ] = "auto",
    error: Annotated[Path | None, flag("FILE", "Also write the standard error.")] = None,
    predicted: Annotated[Path | None, flag("FILE", "Also write the interface's gravity.")] = None,
    misfits: Annotated[Path | None, flag("FILE", "Also write the wells' misfits.")] = None,
    dtype: options.Dtype = None,
    *,
    tables: Tables,
    grid_files: Grids,
    writing: Writing,
) -> Report:
    """The depth of a basin's floor, the base of ice or the Moho, from a Bouguer anomaly."""
    if (misfits or tables.where) and wells is None:
        raise InputError("--misfits and --where are for the wells. Give them with --wells.")
    files = Files(grid, wells, outcrop, writing=writing, dtype=dtype)
    files.plan("grid", output=output, error=error, predicted=predicted).plan(
        "table", misfits=misfits
    )
    field = grid_files.read(grid)
    found = gridfx.invert_interface(
        field,
        **flags_for(gridfx.invert_interface, locals())
        | {"wells": None if wells is None else tables.read(wells)},
    )
    files.write("output", found.depth)
    files.write("error", found.depth_sigma)
    files.write("predicted", found.predicted)
    files.write("misfits", found.wells)
    return report_on(found.depth, *files.outputs)


def isostasy(
    bouguer: Annotated[
        Path, typer.Argument(metavar="GRID", help="A Bouguer anomaly: a grid, or reduced stations.")
    ],
    dem: Annotated[Path, flag("GRID", "Topography, well beyond the anomaly.")],
    output: options.Output,
    model: Annotated[
        options.Choice, flag("airy|vening_meinesz|pratt", "How the topography is held up.")
    ] = "airy",
    density: options.Density = "2670",
    mantle_density: Annotated[str, flag("KG/M3", "Below the Moho.")] = "3270",
    depth: Annotated[
        str | None, flag("LENGTH", "Of the Moho under sea level, or of Pratt's compensation.")
    ] = None,
    elastic_thickness: Annotated[str | None, flag("LENGTH", "For vening_meinesz.")] = None,
    height: Annotated[str | None, flag("LENGTH", "The anomaly's. Default: the ground.")] = None,
    negative_elevation: options.NegativeElevation = None,
    dtype: options.Dtype = None,
    *,
    tables: Tables,
    grid_files: Grids,
    writing: Writing,
) -> Report:
    """Take the gravity of the topography's compensation out of a Bouguer anomaly."""
    from gridfx._io.any_file import read_any

    files = Files(bouguer, dem, writing=writing, dtype=dtype).plan("data", output=output)
    reading = tables.keywords | grid_files.keywords
    residual = gridfx.isostatic_correction(
        selected(read_any(bouguer, table_as=files.kind("output"), **reading), tables.where),
        gridfx.read_grid(dem),
        **flags_for(gridfx.isostatic_correction, locals()),
    ).residual
    files.write("output", residual)
    return report_on(residual, *files.outputs)
