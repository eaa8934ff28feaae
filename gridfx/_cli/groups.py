"""Flags that go together. A command takes a group as one parameter."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import gridfx
from gridfx._cli import options
from gridfx._cli.options import Choice, flag
from gridfx._core.errors import InputError
from gridfx._core.units import parse_length
from gridfx._gridding.gridders import GRIDDERS


@dataclass(frozen=True)
class Tables:
    """How a command's tables are read."""

    columns: options.Columns = None
    sheet: Annotated[
        str | None, flag("NAME", "A workbook's sheet or a GeoPackage's layer, or its number.")
    ] = None
    crs: options.Crs = None
    encoding: options.Encoding = None
    where: options.Where = None

    @property
    def keywords(self) -> dict[str, Any]:
        """Those of `read_stations`."""
        columns, sheet = options.parse_columns(self.columns), options.name_or_position(self.sheet)
        return {"columns": columns, "sheet": sheet, "crs": self.crs, "encoding": self.encoding}

    def read(self, paths: Path | list[Path]) -> Any:
        return selected(gridfx.read_stations(paths, **self.keywords), self.where)


@dataclass(frozen=True)
class Surveys(Tables):
    """How stations are read, by a command that may be given several surveys."""

    surveys: Annotated[
        Path | None, flag("TABLE", "A row for each source: its datum, setting, errors and credit.")
    ] = None
    setting: Annotated[
        Choice | None,
        flag("NAME", "For rows that do not say: land, sea_floor, airborne and so on."),
    ] = None

    @property
    def keywords(self) -> dict[str, Any]:
        return super().keywords | {"surveys": self.surveys, "setting": self.setting}


def selected(data: Any, where: str | None) -> Any:
    """The rows that --where chooses."""
    if where is not None and not hasattr(data, "columns"):
        raise InputError("--where chooses a table's rows, but the input is no table. Leave it out.")
    return data if where is None else gridfx.select(data, where)


@dataclass(frozen=True)
class Grids:
    """How a command's grids are read."""

    input_units: options.InputUnits = None
    quantity: Annotated[
        str | None, flag("KIND", "What a grid is, such as bouguer, where its file does not say.")
    ] = None
    crs: options.Crs = None
    band: options.Band = None
    nodata: Annotated[
        Choice | None,
        flag("VALUE|none", "A number that stands for a blank, or 'none' to guess at none."),
    ] = None
    encoding: options.Encoding = None

    @property
    def keywords(self) -> dict[str, Any]:
        """Those of `read_grid`."""
        return {key.removeprefix("input_"): value for key, value in vars(self).items()}

    def read(self, path: Path, **instead: Any) -> Any:
        return gridfx.read_grid(path, **self.keywords | instead)


@dataclass(frozen=True)
class Reduction:
    """The keywords of `reduce_gravity`."""

    standard: Annotated[
        Choice, flag("NAME", "gsc, grs80, igf1980, igf1930, or local for relative gravity.")
    ] = "gsc"
    density: options.Density = "2670"
    negative_elevation: options.NegativeElevation = None
    geoid: options.Geoid = None
    datum: Annotated[
        str | None, flag("LENGTH", "A level near the surface; --density holds above it.")
    ] = None
    density_below: Annotated[
        str | None, flag("KG/M3", "The density below --datum; 2670 unless given.")
    ] = None
    gravity_datum: Annotated[
        Choice, flag("igsn71|potsdam", "What the table's gravity is tied to.")
    ] = "igsn71"
    latitude: Annotated[
        float | None, flag("DEGREES", "For --standard local: the survey's latitude.")
    ] = None

    @property
    def keywords(self) -> dict[str, Any]:
        return vars(self) | {"geoid": length_or_grid(self.geoid, "geoid")}


def length_or_grid(value: str | None, name: str) -> Any:
    """A flag that gives one height, or the grid in a file."""
    if value is None:
        return None
    try:
        return parse_length(value, name)
    except InputError:
        if not Path(value).expanduser().exists():
            raise InputError(
                f"--{name} {value} is neither a file nor a length. "
                f"Give a grid, or one height, such as --{name}=-31.5m."
            ) from None
    return gridfx.read_grid(value)


@dataclass(frozen=True)
class Fitting:
    """The keywords of `fit_field`, but for `like`, which is a file."""

    spacing: options.Spacing = None
    method: Annotated[Choice, flag("|".join(["auto", *GRIDDERS]), "The gridder.")] = "auto"
    tension: options.Tension = None
    height: Annotated[str | None, flag("LENGTH|auto", "Give the field on this level surface.")] = (
        None
    )
    blunders: options.Blunders = "keep"
    trust: Annotated[
        list[str] | None, flag("NAME", "Never drop this station, or 'row 12'. Repeatable.")
    ] = None
    reject: options.Reject = None
    by: Annotated[
        str | None, flag("COLUMN|none", "The groups that share an error, such as loops.")
    ] = None
    offsets: Annotated[
        Choice, flag("keep|remove", "Report each group's offset, or take it off.")
    ] = "keep"
    hold: Annotated[
        list[str] | None, flag("NAME", "A survey that keeps its level. Repeatable.")
    ] = None
    ties: Annotated[Choice, flag("auto|use", "Use tie lines only in gaps, or everywhere.")] = "auto"
    strike: Annotated[str, flag("AZIMUTH|auto|none", "The geology's strike, to grid along.")] = (
        "auto"
    )
    reference: options.Reference = None
    input_units: options.InputUnits = None
    to_crs: options.ToCrs = None

    @property
    def inputs(self) -> list[str | None]:
        """Its values that may name files."""
        return [self.reference, *(self.reject or ())]


@dataclass(frozen=True)
class Nodes:
    """The keywords of `FittedField.grid`."""

    blank: Annotated[
        str, flag("LENGTH|none", "Blank beyond this from a station; auto is ten cells.")
    ] = "auto"
    region: Annotated[str | None, flag("W/E/S/N", "In the grid's CRS, or in degrees.")] = None
    mask: Annotated[
        str | None, flag("hull|FILE", "Keep the stations' hull, or a GIS layer's polygons.")
    ] = None


@dataclass(frozen=True)
class Direction:
    """The inducing field's direction."""

    inclination: Annotated[
        float | None, flag("DEGREES", "For a magnetic grid: the field's dip.")
    ] = None
    declination: Annotated[
        float | None, flag("DEGREES", "For a magnetic grid: the field's azimuth.")
    ] = None
    date: Annotated[
        str | None, flag("YYYY-MM-DD", "The survey's date, to take those from the IGRF.")
    ] = None
    north: Annotated[Choice | None, flag("true|grid", "What declinations count from.")] = None

    @property
    def keywords(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Inducing(Direction):
    """The inducing field, and what the data are."""

    field_strength: Annotated[float | None, flag("NT", "For magnetic data: its strength.")] = None
    component: Annotated[
        Choice | None, flag("NAME", "Which gradient the data are, such as zz or uv.")
    ] = None


@dataclass(frozen=True)
class Levels:
    """Where a grid and the ground lie."""

    height: Annotated[str | None, flag("LENGTH|GRID", "The grid's elevation.")] = None
    dem: Annotated[str | None, flag("GRID", "The ground, for depths below it.")] = None
    clearance: Annotated[
        str | None, flag("LENGTH|GRID", "The survey's height above the ground.")
    ] = None

    @property
    def keywords(self) -> dict[str, Any]:
        return {key: length_or_grid(value, key) for key, value in vars(self).items()}


@dataclass(frozen=True)
class Writing:
    """How a command's outputs are written. An attribution that is not given is the input's."""

    title: Annotated[str | None, flag("TEXT", "The output's title.")] = None
    author: Annotated[str | None, flag("TEXT", "Who made it.")] = None
    license: Annotated[str | None, flag("TEXT", "Its licence, such as CC-BY-4.0.")] = None
    doi: Annotated[str | None, flag("TEXT", "Its DOI.")] = None
    summary: Annotated[str | None, flag("TEXT", "A few sentences about it.")] = None
    overwrite: options.Overwrite = False

    @property
    def attribution(self) -> dict[str, str]:
        return {key: text for key, text in vars(self).items() if isinstance(text, str)}


def flags_for(function: Callable[..., Any], flags: dict[str, Any]) -> Any:
    """The flags that are a function's keywords, since each has the name of its Python argument."""
    keywords = inspect.signature(function).parameters.values()
    return {p.name: flags[p.name] for p in keywords if p.kind == p.KEYWORD_ONLY and p.name in flags}
