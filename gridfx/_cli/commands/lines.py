"""Commands on flight lines and ship tracks."""

from pathlib import Path
from typing import Annotated

import typer

import gridfx
from gridfx._cli import options
from gridfx._cli.files import Files
from gridfx._cli.groups import (
    Tables,
    Writing,
    flags_for,
)
from gridfx._cli.options import flag
from gridfx._cli.report import Report, report_on


def level(
    lines: Annotated[
        list[Path], typer.Argument(metavar="LINES...", help="One or more tables of line data.")
    ],
    output: options.Output,
    value: Annotated[str, flag("COLUMN", "The column to level.")] = "anomaly",
    line: Annotated[
        str,
        flag("COLUMN|none", "The lines' labels; 'none' splits at gaps and turns."),
    ] = "auto",
    model: Annotated[
        options.Choice,
        flag("auto|offset|drift|curve", "The form of a line's correction."),
    ] = "auto",
    lag: Annotated[str, flag("LENGTH|auto|none", "How far each reading is placed late.")] = "auto",
    heading: Annotated[
        options.Choice, flag("VALUE|auto|none", "How much higher lines read one way.")
    ] = "auto",
    hold: Annotated[
        list[str] | None, flag("LINE", "A line that keeps its level. Repeatable.")
    ] = None,
    crossovers: Annotated[Path | None, flag("FILE", "Also write each crossover's misfit.")] = None,
    plot: Annotated[Path | None, flag("FILE", "Also draw the misfits, before and after.")] = None,
    *,
    tables: Tables,
    writing: Writing,
) -> Report:
    """Level flight lines or ship tracks, so that they agree where they cross."""
    files = Files(*lines, writing=writing)
    files.plan("table", output=output, crossovers=crossovers)
    files.plan("chart", plot=plot)
    readings = tables.read(options.one_or_all(lines))
    levelled = gridfx.level_lines(
        readings, value, line=line, model=model, lag=lag, heading=heading, hold=hold
    )
    if crossovers or plot:
        labels = gridfx.history(levelled)[-1].parameters["line"]
        found = gridfx.crossovers(levelled, value, line=labels)
        if plot:
            from gridfx._publish.misfits import write_misfit_plot

            files.write("plot", found, write_misfit_plot)
        files.write("crossovers", found)
    files.write("output", levelled)
    return report_on(levelled, *files.outputs)


def magnetic(
    readings: Annotated[
        list[Path], typer.Argument(metavar="READINGS...", help="Tables of total field.")
    ],
    output: options.Output,
    value: Annotated[str, flag("COLUMN", "The column of total field, in nT.")] = "tmi",
    base: Annotated[Path | None, flag("FILE", "The base station's record.")] = None,
    diurnal: Annotated[str | None, flag("COLUMN", "In place of --base: the table's own.")] = None,
    base_value: Annotated[str | None, flag("COLUMN", "The base's column of field.")] = None,
    base_level: Annotated[
        float | None, flag("NT", "The base's quiet field. Default: its median.")
    ] = None,
    max_gap: Annotated[
        float | None, flag("MINUTES", "The longest gap in the base's record.")
    ] = None,
    igrf: Annotated[bool, typer.Option(help="Whether to take off the main field.")] = True,
    time: Annotated[str | None, flag("COLUMN", "The readings' times.")] = None,
    date: Annotated[str | None, flag("COLUMN|YYYY-MM-DD", "Their dates, or one for all.")] = None,
    timezone: Annotated[str, flag("ZONE", "Of times that state none, as +10:00.")] = "UTC",
    base_timezone: Annotated[
        str | None, flag("ZONE", "Of the base's clock, if it differs.")
    ] = None,
    *,
    tables: Tables,
    writing: Writing,
) -> Report:
    """Take the daily variation and the IGRF off total-field magnetic readings."""
    keywords = flags_for(gridfx.reduce_magnetic, locals())
    files = Files(*readings, base, writing=writing).plan("table", output=output)
    reduced = gridfx.reduce_magnetic(tables.read(options.one_or_all(readings)), value, **keywords)
    files.write("output", reduced)
    return report_on(reduced, *files.outputs)


def eotvos(
    stations: options.StationFile,
    output: options.Output,
    value: Annotated[str | None, flag("COLUMN", "Default: gravity, or else free_air.")] = None,
    speed_units: Annotated[
        options.Choice | None,
        flag("knots|m/s|km/h", "Default: the table's own, or knots."),
    ] = None,
    time: Annotated[
        str | None,
        flag("COLUMN", "Use these times and the positions, not the speed."),
    ] = None,
    averaging: Annotated[
        float, flag("SECONDS", "Average a velocity from positions over this.")
    ] = 120.0,
    *,
    tables: Tables,
    writing: Writing,
) -> Report:
    """Add the Eötvös correction to gravity that was read under way."""
    files = Files(stations, writing=writing).plan("table", output=output)
    table = tables.read(stations)
    corrected = gridfx.eotvos_correction(
        table, value=value, speed_units=speed_units, time=time, averaging=averaging
    )
    files.write("output", corrected)
    return report_on(corrected, *files.outputs)
