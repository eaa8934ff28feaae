"""Commands that fit bodies, weigh them, and invert for a 3-D model."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import gridfx
from gridfx._cli import options
from gridfx._cli.files import Files
from gridfx._cli.groups import Grids, Inducing, Tables, Writing, flags_for, length_or_grid, selected
from gridfx._cli.options import flag
from gridfx._cli.report import Report, report_on
from gridfx._core.errors import InputError
from gridfx._core.messages import collected_warnings

_BODY = "sphere depth=200 radius=50 density=800"


def fit(
    data: Annotated[
        list[Path],
        typer.Argument(metavar="DATA...", help="Stations, lines or grids, fitted together."),
    ],
    bodies: Annotated[
        list[str],
        typer.Option("--body", metavar="'SHAPE KEY=VALUE...'", help=f"As '{_BODY}'. Repeatable."),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the parameters, with their errors.")
    ] = None,
    value: Annotated[list[str] | None, flag("COLUMN", "Once, or once for each file.")] = None,
    input_units: Annotated[list[str] | None, flag("UNIT", "Once, or once for each file.")] = None,
    sigma: Annotated[list[str] | None, flag("ERROR", "Once, or once for each file.")] = None,
    background: Annotated[
        options.Choice, flag("none|constant|plane|quadratic", "Fitted with the bodies.")
    ] = "plane",
    fixed: Annotated[
        list[str] | None, flag("NAME", "Hold a parameter or body. Repeatable.")
    ] = None,
    free: Annotated[list[str] | None, flag("NAME", "Fit one that is held. Repeatable.")] = None,
    bounds: Annotated[list[str] | None, flag("NAME=LOW,HIGH", "As top=0,300. Repeatable.")] = None,
    height: Annotated[str | None, flag("LENGTH", "The elevation of every point.")] = None,
    datum: Annotated[str, flag("LENGTH", "The elevation that depths are below.")] = "0",
    to_crs: Annotated[str | None, flag("CRS", "That of the bodies' x and y.")] = None,
    masses: Annotated[Path | None, flag("FILE", "Also write the masses and volumes.")] = None,
    residual: Annotated[Path | None, flag("FILE", "Also write what the fit leaves.")] = None,
    plot: Annotated[Path | None, flag("FILE", "Also draw the fit.")] = None,
    *,
    inducing: Inducing,
    tables: Tables,
    writing: Writing,
) -> Report:
    """Fit plates, spheres and other bodies to gravity, gradients or magnetics."""
    from gridfx._io.any_file import read_any
    from gridfx._publish.export import write_fit

    files = Files(*data, writing=writing).plan("table", output=output, masses=masses)
    files.plan("data", residual=residual).plan("chart", plot=plot)
    guesses = [_body(text) for text in bodies]
    surveys = [selected(read_any(path, **tables.keywords), tables.where) for path in data]
    files.require_like("residual", surveys[0] if len(surveys) == 1 else None)
    each = {"data": surveys, "value": value, "input_units": input_units, "sigma": sigma}
    keywords = flags_for(gridfx.fit_bodies, locals())
    keywords |= {key: v[0] if v and len(v) == 1 else v or None for key, v in each.items()}
    keywords |= {
        "fixed": fixed or (),
        "free": free or (),
        "bounds": _pairs(bounds or [], "--bounds"),
    }
    found = gridfx.fit_bodies(bodies=guesses, **keywords, **inducing.keywords)
    files.write("output", found.parameters)
    files.write("masses", found.masses)
    files.write("residual", found.residual if found.stations is None else found.stations)
    files.write("plot", found, write_fit)
    parts = {name: getattr(found, name).to_dict("records") for name in ("parameters", "masses")}
    lines = repr(found).splitlines()[:-2]
    return report_on(found.parameters, *files.outputs, lines=lines, **parts, rms=found.rms)


def _body(text: str) -> dict[str, Any]:
    shape, *words = text.split() or [""]
    body = _pairs(words, "--body")
    if "vertices" in body:
        flat = body["vertices"]
        body["vertices"] = [flat[n : n + 2] for n in range(0, len(flat), 2)]
    return {"shape": shape.replace("-", "_"), **body}


def _pairs(words: list[str], name: str) -> dict[str, Any]:
    """KEY=VALUE, where commas part a list and an empty item is None."""
    found: dict[str, Any] = {}
    for word in words:
        key, _, text = word.partition("=")
        if not text or key in found:
            raise InputError(
                f"{name} has {word!r}, but takes each KEY=VALUE once, with no space in it, as "
                "depth=1.5km or remanence=2,-40,170."
            )
        items = [None if item.lower() in ("", "none") else item for item in text.split(",")]
        found[key] = items if len(items) > 1 else items[0]
    return found


def mass(
    grid: options.GridFile,
    base: Annotated[float, flag("VALUE", "The grid's level without the body.")] = 0.0,
    depth: Annotated[str | None, flag("LENGTH", "Of the centre of mass, if known.")] = None,
    body_density: Annotated[str | None, flag("KG/M3", "The body's own, for its tonnage.")] = None,
    host_density: Annotated[str, flag("KG/M3", "That of the rock around it.")] = "2670",
    *,
    grid_files: Grids,
) -> Report:
    """Weigh the source of a residual gravity anomaly, by Gauss's law."""
    found = gridfx.excess_mass(grid_files.read(grid), **flags_for(gridfx.excess_mass, locals()))
    return Report(repr(found).splitlines(), asdict(found))


def invert(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="Stations, lines or a grid.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The model: .nc, .vtr, or UBC's .den or .sus.")
    ],
    value: Annotated[str | None, flag("COLUMN", "The anomaly, in a table.")] = None,
    dem: Annotated[str | None, flag("GRID|LENGTH", "The ground's elevation.")] = None,
    clearance: Annotated[
        str | None, flag("LENGTH", "The sensor's height above the ground.")
    ] = None,
    height: Annotated[str | None, flag("LENGTH", "The elevation of every reading.")] = None,
    cell: Annotated[
        str | None, flag("LENGTH", "Default: about half the readings' spacing.")
    ] = None,
    depth: Annotated[str | None, flag("LENGTH", "Default: a third of the survey's width.")] = None,
    shape: Annotated[options.Choice, flag("compact|smooth", "The kind of model.")] = "compact",
    magnetization: Annotated[
        options.Choice, flag("induced|vector", "A vector allows for remanence.")
    ] = "induced",
    bounds: Annotated[str | None, flag("LOW,HIGH", "Of the contrast, in kg/m³ or SI.")] = None,
    known: Annotated[Path | None, flag("TABLE", "Drill intercepts, which fix their cells.")] = None,
    sigma: Annotated[str | None, flag("ERROR", "The standard error of every reading.")] = None,
    ranges: Annotated[bool, typer.Option(help="Fit other priors, for the bodies' ranges.")] = True,
    input_units: options.InputUnits = None,
    to_crs: Annotated[str | None, flag("CRS", "That of the model.")] = None,
    bodies: Annotated[Path | None, flag("FILE", "Also write the table of bodies.")] = None,
    predicted: Annotated[Path | None, flag("FILE", "Also write the predicted data.")] = None,
    report: Annotated[
        bool, typer.Option("--report", help="Also write an HTML page beside the output.")
    ] = False,
    *,
    inducing: Inducing,
    tables: Tables,
    writing: Writing,
) -> Report:
    """Invert gravity or magnetics for a 3-D model, with its bodies and their ranges."""
    from gridfx._io.any_file import read_any
    from gridfx._jobs.report.model_page import write_model_page

    files = Files(data, dem, known, writing=writing).plan("volume", output=output)
    files.plan("table", bodies=bodies).plan("data", predicted=predicted)
    files.plan("page", report=output.with_suffix(".html") if report else None)
    survey = selected(read_any(data, **tables.keywords), tables.where)
    files.require_like("predicted", survey)
    keywords = flags_for(gridfx.invert_voxels, locals()) | {"dem": length_or_grid(dem, "dem")}
    keywords["bounds"] = bounds and _pairs([f"bounds={bounds}"], "--bounds")["bounds"]
    keywords["known"] = known and gridfx.read_stations(known, crs=tables.crs)
    with collected_warnings() as warnings:
        found = gridfx.invert_voxels(survey, value, **keywords, **inducing.keywords)
    files.write("output", found.model)
    files.write("bodies", found.bodies)
    files.write("predicted", found.predicted)
    files.write("report", found, write_model_page, warnings=warnings)
    return report_on(
        found.model, *files.outputs, bodies=found.bodies.to_dict("records"), noise=found.noise
    )
