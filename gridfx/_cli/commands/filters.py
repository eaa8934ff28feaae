"""Commands that filter a grid."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import gridfx
from gridfx._cli import cluster, options
from gridfx._cli.files import Files
from gridfx._cli.groups import (
    Grids,
    Writing,
    flags_for,
)
from gridfx._cli.options import flag
from gridfx._cli.report import Report, as_printed, report_on
from gridfx._core.errors import InputError

_HINTS = (
    ("dz=2,regularize=auto", "A step also takes its Python function's keywords."),
    ("up=2km", "A length is in metres, unless it has a unit."),
    ("down=500m[,CUTOFF|none]", "down is regularised from the data, unless you say otherwise."),
    ("lowpass=10km,gaussian", "The wavelength filters also take ,cosine or ,order=8."),
    ("tensor=en", "A component is two of e, n and z."),
    ("rtp=INC,DEC", "rtp, rte and pseudogravity take the field's angles in degrees,"),
    ("rtp=1990-06-30", "or the survey's date, for the IGRF."),
)


class Command(TyperCommand):
    """Lists the words only when this help is shown, since that imports every filter."""

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        from gridfx._jobs.filtering import words_help

        super().format_help_text(ctx, formatter)
        words = [(word, summary.replace("`", "")) for word, summary in sorted(words_help())]
        for title, rows in (("Steps", words), ("Examples", _HINTS)):
            with formatter.section(title):
                formatter.write_dl([(word, as_printed(text, sys.stdout)) for word, text in rows])


def filter(
    grid: options.GridFile,
    steps: Annotated[list[str], typer.Argument(metavar="STEP...", help="Filters, in order.")],
    output: options.Output,
    units: options.Units = None,
    extend: Annotated[
        str, flag("smooth|mirror|taper|none", "What lies beyond the edges.")
    ] = "smooth",
    detrend: Annotated[str, flag("plane|mean|none", "What is taken off before the FFT.")] = "plane",
    noise_below: Annotated[
        str,
        flag("LENGTH|auto", "Shorter waves are noise, and are not extended."),
    ] = "auto",
    reference: options.Reference = None,
    chunks: cluster.Chunks = None,
    scheduler: cluster.Scheduler = None,
    dtype: options.Dtype = None,
    *,
    grid_files: Grids,
    writing: Writing,
) -> Report:
    """Filter a grid: derivatives, continuation, edge maps and more."""
    from gridfx._filters.words import parse_words
    from gridfx._jobs.filtering import run_words

    parsed = parse_words(steps)
    files = Files(grid, reference, writing=writing, dtype=dtype).plan("grid", output=output)
    with cluster.chunked_work(chunks, scheduler) as size:
        source = grid_files.read(grid, chunks=size)
        result = run_words(
            source,
            parsed,
            units=units,
            extend=extend,
            detrend=detrend,
            noise_below=noise_below,
            reference=reference,
        )
        files.write("output", result)
    unit = result.attrs.get("units")
    line = f"Filtered with {' '.join(steps)}; the unit is {unit or 'not known'}."
    return report_on(result, *files.outputs, lines=[line], units=unit)


def separate(
    grid: options.GridFile,
    regional: Annotated[Path | None, typer.Option(help="The file for the regional.")] = None,
    residual: Annotated[Path | None, typer.Option(help="The file for the residual.")] = None,
    method: Annotated[
        options.Choice,
        flag("NAME", "matched, upward, lowpass, average or polynomial."),
    ] = "auto",
    up: Annotated[str | None, flag("LENGTH", "upward: the height.")] = None,
    cutoff: Annotated[str | None, flag("LENGTH", "lowpass, matched: the wavelength.")] = None,
    window: Annotated[str | None, flag("LENGTH", "average: the square's side.")] = None,
    degree: Annotated[int | None, typer.Option(help="polynomial: the degree.")] = None,
    robust: Annotated[
        bool, typer.Option("--robust", help="polynomial: ignore local anomalies.")
    ] = False,
    depths: Annotated[str | None, flag("DEEP,SHALLOW", "matched: the sources' depths.")] = None,
    exclude: Annotated[
        Path | None, flag("FILE", "Polygons around targets, which the regional is fitted without.")
    ] = None,
    reference: options.Reference = None,
    chunks: cluster.Chunks = None,
    scheduler: cluster.Scheduler = None,
    dtype: options.Dtype = None,
    *,
    grid_files: Grids,
    writing: Writing,
) -> Report:
    """Part a grid into regional and residual. What is not given is chosen from the data."""
    files = Files(grid, reference, exclude, writing=writing, dtype=dtype).plan(
        "grid", regional=regional, residual=residual
    )
    if not files.outputs:
        raise InputError("Give --regional FILE, --residual FILE, or both with different names.")
    with cluster.chunked_work(chunks, scheduler) as size:
        parts = gridfx.separate(
            grid_files.read(grid, chunks=size),
            **flags_for(gridfx.separate, locals())
            | {"depths": None if depths is None else depths.split(",")},
        )
        files.write("regional", parts.regional)
        files.write("residual", parts.residual)
    return report_on(parts.residual, *files.outputs)
