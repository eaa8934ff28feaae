"""Commands that run whole jobs, or tell how a file was made."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gridfx
from gridfx._cli import cluster, options
from gridfx._cli.files import Files
from gridfx._cli.groups import (
    Fitting,
    Nodes,
    Reduction,
    Surveys,
    Tables,
    Writing,
)
from gridfx._cli.options import flag
from gridfx._cli.report import Report, report_on
from gridfx._core.errors import InputError
from gridfx._core.messages import listed


def run(
    stations: options.StationFiles,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The derivative's file; its suffix picks the format."),
    ] = None,
    products: Annotated[
        Path | None, flag("FOLDER", "In place of -o: write the whole set, and its job file.")
    ] = None,
    value: Annotated[
        str | None,
        flag("COLUMN", "A column that is ready to grid; or bouguer, free_air."),
    ] = None,
    order: Annotated[float, typer.Option(help="Of the vertical derivative.")] = 1.0,
    up: Annotated[
        str | None,
        flag("LENGTH", "Continue upward by this. Default: one cell."),
    ] = None,
    units: options.Units = None,
    regularize: Annotated[
        str | None,
        flag("LENGTH|auto", "Damp the derivative below this wavelength."),
    ] = None,
    error: Annotated[
        Path | None,
        flag("FILE", "Also write the derivative's standard error."),
    ] = None,
    report: Annotated[
        bool, typer.Option("--report", help="Also write an HTML report beside the output.")
    ] = False,
    eotvos: Annotated[
        bool, typer.Option("--eotvos", help="Add the Eötvös correction to a ship's raw gravity.")
    ] = False,
    dems: options.Dems = None,
    radius: options.Radius = "22km",
    like: options.Like = None,
    suspects: options.Suspects = None,
    chunks: cluster.Chunks = None,
    scheduler: cluster.Scheduler = None,
    dtype: options.Dtype = None,
    *,
    reduction: Reduction,
    fitting: Fitting,
    nodes: Nodes,
    tables: Surveys,
    writing: Writing,
) -> Report:
    """From stations to the vertical-derivative map.

    Checks, reduces and grids the stations, then differentiates and continues upward.
    With --spacing 2km alone, this is the Geological Survey of Canada's recipe.
    """
    from gridfx._gridding.suspects import suspects_of
    from gridfx._jobs.main_job import make_product_set, make_products

    keywords: dict[str, Any] = {
        **{"value": value, "order": order, "up": up, "units": units, "regularize": regularize},
        **{"where": tables.where, "eotvos": eotvos, "dem": dems or None, "radius": radius},
        **tables.keywords | reduction.keywords | vars(fitting) | vars(nodes) | {"like": like},
    }
    if products is not None:
        own = {"output": output, "error": error, "suspects": suspects, "dtype": dtype}
        own |= {"chunks": chunks, "scheduler": scheduler}
        if given := [f"--{name}" for name, each in own.items() if each is not None]:
            raise InputError(
                f"--products writes the whole set its own way. Leave out {listed(given, 6)}."
            )
        keywords["geoid"] = reduction.geoid
        return _on_made(
            make_product_set(
                stations,
                products,
                overwrite=writing.overwrite,
                attribution=writing.attribution,
                **keywords,
            )
        )
    if output is None:
        raise InputError(
            "Give the derivative's file with -o, or a folder for the set with --products."
        )
    inputs = (
        *stations,
        *(dems or ()),
        *fitting.inputs,
        tables.surveys,
        reduction.geoid,
        nodes.mask,
        like,
    )
    files = Files(*inputs, writing=writing, dtype=dtype)
    files.plan("grid", output=output, error=error).plan("table", suspects=suspects)
    page = output.with_suffix(".html") if report else None
    files.plan("page", report=page)
    with cluster.chunked_work(chunks, scheduler) as size:
        made = make_products(options.one_or_all(stations), **keywords, chunks=size, at_once=True)
        made = files.attributed(made)
        derivative, lines = made.derivative, []
        if error is not None:
            files.write("error", made.error)
            lines += gridfx.history(made.error)[-1].notes
        if page is not None:
            made.write_report(page, overwrite=writing.overwrite)
        files.write("output", derivative)
    files.write("suspects", suspects_of(derivative))
    line = (
        f"{derivative.attrs['long_name']}, in {derivative.attrs.get('units', 'an unknown unit')}."
    )
    return report_on(derivative, *files.outputs, lines=[*lines, line])


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write into.")
    ] = Path("gridfx-demo"),
    overwrite: options.Overwrite = False,
) -> Report:
    """Make the derivative map of a bundled survey of Southern Africa."""
    from gridfx._jobs.demo import WHY, run_demo

    derivative, written = run_demo(output, overwrite=overwrite)
    from gridfx._publish.export import NO_WEB_MAP, can_write_pages

    return report_on(derivative, *written, lines=[WHY, *[NO_WEB_MAP] * (not can_write_pages())])


def make(
    job: Annotated[Path, typer.Argument(metavar="JOB", help="A job file, in TOML.")],
    sections: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SECTION]...", help="Make only these, and what they rest on."),
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="SECTION.KEY=VALUE", help="Vary the job for this run. Repeatable."
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would be made and why; change nothing.")
    ] = False,
) -> Report:
    """Run a job file, making again only what is out of date."""
    from gridfx._jobs.job_file import parse_changes

    return _on_made(
        gridfx.make(job, sections or (), set=parse_changes(changes or []), dry_run=dry_run)
    )


def _on_made(made: Any) -> Report:
    facts = {"sections": made.sections, "current": made.current, "written": made.written}
    return Report(made.lines, facts, notes=list(vars(made)["_notes"]))


def replay(
    source: Annotated[Path, typer.Argument(metavar="OUTPUT", help="Any output of gridfx.")],
    output: options.Output,
    format: options.Format = None,
    scheduler: Annotated[
        str | None,
        flag("ADDRESS", "A Dask scheduler, for steps that ran in chunks."),
    ] = None,
    overwrite: options.Overwrite = False,
) -> Report:
    """Make an output again from its history, and say if an input has changed."""
    from gridfx._jobs.replay import run_replay

    with cluster.chunked_work(None, scheduler):
        done = run_replay(source, output, format=format, overwrite=overwrite)
    return report_on(done.data, output, lines=done.lines, same=done.same, changed=done.changed)


def info(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A grid, a table or a map.")],
    band: options.Band = None,
    job: Annotated[
        bool, typer.Option("--job", help="Print the job file that makes this file.")
    ] = False,
    *,
    tables: Tables,
) -> Report:
    """Show what a file holds, and how it was made."""
    from gridfx._jobs.describe import describe
    from gridfx._jobs.job_text import job_text

    if job:
        if tables.where:
            raise InputError("--job gives the job of the whole file. Leave --where out.")
        text = job_text(file, band=band, **tables.keywords)
        return Report([text.rstrip()], {"job": text})
    return Report(*describe(file, band=band, where=tables.where, **tables.keywords))
