"""Commands on meter readings and repeat surveys."""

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
    selected,
)
from gridfx._cli.options import Choice, Columns, Crs, Output, flag, parse_columns
from gridfx._cli.report import Report, report_on
from gridfx._core.errors import InputError

_MOST_LOOPS = 30  # printed; --json has them all


def survey(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILES...", help="CG-3, CG-5, CG-6 or Burris files, or plain tables."
        ),
    ],
    output: Output,
    control: Annotated[
        list[Path] | None,
        flag("FILE", "Known stations or a catalogue of them, or an absolute report. Repeatable."),
    ] = None,
    control_column: Annotated[
        list[str] | None,
        flag("KNOWN=YOURS", "Name a control file's column, as gravity=g_eff:uGal. Repeatable."),
    ] = None,
    base: Annotated[str | None, flag("NAME", "With no control: the station that is 0.")] = None,
    positions: Annotated[
        Path | None, flag("FILE", "Surveyed positions, joined by station name.")
    ] = None,
    calibration: Annotated[
        list[str] | None,
        flag("[METER=]FILE", "A LaCoste & Romberg calibration table. Repeatable, by meter."),
    ] = None,
    tide: Annotated[
        Choice,
        flag("auto|replace|none", "Add the tide where it lacks, replace the meter's, or not."),
    ] = "auto",
    timezone: Annotated[
        str | None, flag("ZONE", "The clock's zone, as UTC, +02:00 or Africa/Johannesburg.")
    ] = None,
    tide_position: Annotated[
        str | None,
        flag("LON,LAT", "One position for the tide, as on a site with local x and y."),
    ] = None,
    gradient: Annotated[
        str | None,
        flag("MGAL/M", "Reduce to the mark at this gradient, with heights in CG-5 notes too."),
    ] = None,
    drift: Annotated[
        Choice, flag("linear|DEGREE|none", "Lines between base readings, or a polynomial.")
    ] = "linear",
    scale: Annotated[bool, typer.Option("--scale", help="Also find each meter's scale.")] = False,
    precision: Annotated[
        str, flag("MGAL", "How well the meter repeats, as 0.01 or '3 uGal'.")
    ] = "0.01",
    exclude: Annotated[
        list[str] | None,
        flag("NAME", "Leave out a station, a loop or an occupation such as A7#2. Repeatable."),
    ] = None,
    max_tilt: Annotated[float | None, flag("ARCSEC", "Leave out more tilted readings.")] = None,
    max_scatter: Annotated[
        str | None, flag("MGAL", "Leave out readings with a larger standard deviation.")
    ] = None,
    loop_gap: Annotated[float, flag("HOURS", "The pause that ends a loop.")] = 6.0,
    column: Columns = None,
    crs: Crs = None,
    encoding: options.Encoding = None,
    where: options.Where = None,
    residuals: Annotated[
        Path | None, flag("FILE", "Also write each occupation's residual.")
    ] = None,
    plot: Annotated[Path | None, flag("FILE", "Also write the drift plot.")] = None,
    *,
    writing: Writing,
) -> Report:
    """Correct meter readings for tide and drift, and adjust them to each station's gravity."""
    tables = _parse_calibration(calibration or [])
    named = Files(*files, *control or (), *tables.values(), positions, writing=writing)
    named.plan("table", output=output, residuals=residuals).plan("chart", plot=plot)
    readings = gridfx.read_readings(
        files,
        **flags_for(gridfx.read_readings, locals())
        | {"columns": parse_columns(column), "calibration": tables},
    )
    result = gridfx.adjust(
        selected(readings, where),
        control=control or None,
        control_columns=parse_columns(control_column),
        base=base,
        drift=drift,
        scale=scale,
        precision=precision,
        exclude=exclude or (),
        max_tilt=max_tilt,
        max_scatter=max_scatter,
    )
    named.write("output", result.stations)
    named.write("residuals", result.occupations)
    from gridfx._publish.export import write_drift_plot

    named.write("plot", result, write_drift_plot)
    shown = result.loops.head(_MOST_LOOPS).to_string(
        index=False, na_rep="-", float_format="{:.4f}".format, formatters={"hours": "{:.1f}".format}
    )
    lines = ["Loops, in mGal and mGal/h:", *shown.splitlines()]
    if len(result.loops) > _MOST_LOOPS:
        lines.append(f"and {len(result.loops) - _MOST_LOOPS:,} more: see --json.")
    return report_on(
        result.stations,
        *named.outputs,
        lines=lines,
        poor_fit=result.poor_fit,
        blunders=gridfx.history(result.stations)[-1].findings["blunders"],
        loops=result.loops.to_dict("records"),
        meters=result.meters.to_dict("records"),
    )


def _parse_calibration(words: list[str]) -> dict[str, Path]:
    """By meter; "" stands for any meter."""
    tables: dict[str, Path] = {}
    for word in words:
        meter, _, path = (
            ("", "", word) if "=" not in word or Path(word).exists() else word.partition("=")
        )
        if meter in tables:
            raise InputError("Give one --calibration for each meter, as METER=TABLE.csv.")
        tables[meter] = Path(path)
    return tables


def compare(
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="The later survey's stations.")],
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="The earlier survey's.")],
    output: Output,
    stable: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|auto|none",
            help="A station that did not change. Repeatable. By default they are found; "
            "none keeps each survey's own datum.",
        ),
    ] = None,
    precision: Annotated[
        str | None,
        flag("MGAL", "The error of a station that states none, as '5 uGal'."),
    ] = None,
    *,
    tables: Tables,
    writing: Writing,
) -> Report:
    """Find each station's change in gravity between two surveys, and its error."""
    files = Files(after, before, writing=writing).plan("table", output=output)
    names = stable or ["auto"]
    result = gridfx.compare_surveys(
        tables.read(after),
        tables.read(before),
        stable=names[0] if len(names) == 1 else names,
        precision=precision,
    )
    files.write("output", result)
    return report_on(result, *files.outputs)
