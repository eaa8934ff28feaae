"""Commands that correct and check stations."""

from pathlib import Path
from typing import Annotated

import typer

import gridfx
from gridfx._cli import options
from gridfx._cli.files import Files
from gridfx._cli.groups import (
    Reduction,
    Surveys,
    Writing,
    length_or_grid,
)
from gridfx._cli.options import flag
from gridfx._cli.report import Report, report_on
from gridfx._core.errors import InputError


def reduce(
    stations: options.StationFiles,
    output: options.Output,
    density_sigma: Annotated[
        str | None, flag("KG/M3", "The density's standard error, for anomaly_sigma.")
    ] = None,
    *,
    reduction: Reduction,
    tables: Surveys,
    writing: Writing,
) -> Report:
    """Reduce observed gravity to free-air and Bouguer anomalies."""
    files = Files(*stations, tables.surveys, reduction.geoid, writing=writing).plan(
        "table", output=output
    )
    table = tables.read(options.one_or_all(stations))
    reduced = gridfx.reduce_gravity(table, **reduction.keywords, density_sigma=density_sigma)
    files.write("output", reduced)
    return report_on(reduced, *files.outputs)


def terrain(
    stations: options.StationFiles,
    output: options.Output,
    dems: options.Dems = None,
    radius: options.Radius = "22km",
    density: options.Density = "2670",
    hammer: Annotated[
        Path | None,
        flag("TABLE", "Hammer sectors, one a row: station, zone and height."),
    ] = None,
    negative_elevation: options.NegativeElevation = None,
    geoid: options.Geoid = None,
    curvature: Annotated[
        bool, typer.Option(help="Whether far ground drops with the Earth's curve.")
    ] = True,
    *,
    tables: Surveys,
    writing: Writing,
) -> Report:
    """Compute terrain corrections from DEMs or Hammer zones."""
    files = Files(*stations, tables.surveys, hammer, geoid, *dems or (), writing=writing)
    files.plan("table", output=output)
    table = tables.read(options.one_or_all(stations))
    corrected = gridfx.terrain_correction(
        table,
        [gridfx.read_grid(path) for path in dems or ()],
        density=density,
        radius=radius,
        hammer=None if hammer is None else gridfx.read_stations(hammer),
        negative_elevation=negative_elevation,
        geoid=length_or_grid(geoid, "geoid"),
        curvature=curvature,
    )
    files.write("output", corrected)
    return report_on(corrected, *files.outputs)


def check(
    stations: options.StationFiles,
    value: Annotated[str | None, flag("COLUMN", "Where to look for repeats and spikes.")] = None,
    drop: Annotated[
        bool, typer.Option("--drop", help="Leave the faulty rows out of the output.")
    ] = False,
    keep: Annotated[
        list[options.Choice] | None,
        flag("CHECK", "Do not drop this check's rows, as spike. Repeatable."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the stations to this table.")
    ] = None,
    findings: Annotated[Path | None, flag("FILE", "Write every finding to this table.")] = None,
    suspects: options.Suspects = None,
    reject: options.Reject = None,
    spacing: options.Spacing = None,
    dems: options.Dems = None,
    radius: options.Radius = "22km",
    density: options.Density = "2670",
    negative_elevation: options.NegativeElevation = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 1 if anything is found.")
    ] = False,
    *,
    tables: Surveys,
    writing: Writing,
) -> Report:
    """Look for wrong units, swapped or stray positions, repeats that disagree, and spikes."""
    from gridfx._core.table.sources import row_in_file

    if drop and output is None:
        raise InputError("--drop needs a file for the rows that stay: add -o clean.csv.")
    files = Files(*stations, tables.surveys, *reject or (), *dems or (), writing=writing)
    files.plan("table", output=output, findings=findings, suspects=suspects)
    table = tables.read(stations)
    result = gridfx.check_stations(
        table,
        value=value,
        drop=drop,
        keep=keep or (),
        reject=reject,
        spacing=spacing,
        dem=[gridfx.read_grid(path) for path in dems] if dems else None,
        radius=radius if dems else None,
        density=density if dems else None,
        negative_elevation=negative_elevation,
    )
    files.write("findings", result.findings)
    files.write("suspects", result.suspects)
    files.write("output", result.stations)
    found = result.findings.astype(object).where(result.findings.notna(), None).to_dict("records")
    is_faulty = any(each["check"] != "rejected" for each in found)
    lines = result.messages if is_faulty else ["No faults found."]
    lines = [
        *lines,
        *(
            f"Dropped row {row_in_file(table, f['row'] - 1)}: {f['reason']}."
            for f in found
            if f["dropped"]
        ),
    ]
    report = report_on(
        result.stations, *files.outputs, lines=lines, messages=result.messages, findings=found
    )
    report.exit_code = int(strict and is_faulty)
    return report
