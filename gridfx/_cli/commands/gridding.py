"""Commands that grid stations."""

from pathlib import Path
from typing import Annotated

import typer

import gridfx
from gridfx._cli import cluster, options
from gridfx._cli.files import Files
from gridfx._cli.groups import (
    Fitting,
    Nodes,
    Surveys,
    Writing,
    flags_for,
)
from gridfx._cli.options import flag
from gridfx._cli.report import Report, report_on
from gridfx._gridding.gridders import GRIDDERS


def grid(
    stations: options.StationFiles,
    output: options.Output,
    value: Annotated[str, flag("COLUMN", "The column to grid.")] = "anomaly",
    like: options.Like = None,
    suspects: options.Suspects = None,
    error: Annotated[Path | None, flag("FILE", "Also write the grid's standard error.")] = None,
    chunks: cluster.Chunks = None,
    scheduler: cluster.Scheduler = None,
    dtype: options.Dtype = None,
    *,
    fitting: Fitting,
    nodes: Nodes,
    tables: Surveys,
    writing: Writing,
) -> Report:
    """Grid one column of one or more station tables."""
    files = Files(
        *stations,
        nodes.mask,
        like,
        *fitting.inputs,
        tables.surveys,
        writing=writing,
        dtype=dtype,
    )
    files.plan("grid", output=output, error=error)
    files.plan("table", suspects=suspects)
    table = tables.read(options.one_or_all(stations))
    with cluster.chunked_work(chunks, scheduler) as size:
        field = gridfx.fit_field(
            table, value, like=None if like is None else gridfx.read_grid(like), **vars(fitting)
        )
        result, lines = field.grid(**vars(nodes), chunks=size), []
        if error is not None:
            uncertainty = field.standard_error(like=result)
            files.write("error", uncertainty)
            lines = gridfx.history(uncertainty)[-1].notes
        files.write("output", result)
    if suspects is not None:
        from gridfx._gridding.suspects import suspects_of

        files.write("suspects", suspects_of(result))
    return report_on(result, *files.outputs, lines=lines)


def validate(
    stations: options.StationFiles,
    value: Annotated[
        str | None,
        flag("COLUMN", "Default: anomaly, reduced first if there is none."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write each station's misfit to this table."),
    ] = None,
    method: Annotated[
        options.Choice, flag("|".join(["both", *GRIDDERS]), "The gridders to try.")
    ] = "both",
    folds: Annotated[int, flag("N", "The shares held out in turn.")] = 10,
    by: Annotated[str | None, flag("COLUMN", "Hold out whole groups, such as lines.")] = None,
    spacing: options.Spacing = None,
    tension: options.Tension = None,
    blunders: options.Blunders = "keep",
    negative_elevation: options.NegativeElevation = None,
    to_crs: options.ToCrs = None,
    *,
    tables: Surveys,
    writing: Writing,
) -> Report:
    """Compare the gridders by how well they predict stations that are held out."""
    files = Files(*stations, tables.surveys, writing=writing).plan("table", output=output)
    table = tables.read(options.one_or_all(stations))
    if value is None and "anomaly" not in table and "gravity" in table:
        table = gridfx.reduce_gravity(table, negative_elevation=negative_elevation)
    result = gridfx.cross_validate(
        table, value or "anomaly", **flags_for(gridfx.cross_validate, locals())
    )
    files.write("output", result)
    findings = gridfx.history(result)[-1].findings
    return report_on(result, *files.outputs, methods=findings["methods"], best=findings["best"])
