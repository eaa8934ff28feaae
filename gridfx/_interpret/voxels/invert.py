"""`invert_voxels`, and its result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from gridfx._core.arguments import one_of
from gridfx._core.arrays import Floats
from gridfx._core.crs import crs_text, datum_of, metres_per_unit, transform
from gridfx._core.errors import InputError
from gridfx._core.history import Step, origin
from gridfx._core.messages import counted, printable
from gridfx._core.notebook import show_once
from gridfx._core.profile import Profile
from gridfx._core.progress import progress, quiet
from gridfx._core.quantity import Quantities, Quantity
from gridfx._core.steps import record, step
from gridfx._core.units import Density, Gravity, Length, format_field, parse_length
from gridfx._core.volume import new_volume
from gridfx._forward.mesh import MeshField
from gridfx._forward.reading import Inducing
from gridfx._forward.voxels import unit_readings
from gridfx._geo.field_direction import Date, North
from gridfx._interpret.body_fit.surveys import require_magnetic
from gridfx._interpret.observations import Observations, open_observations, with_fields
from gridfx._interpret.voxels import doubts
from gridfx._interpret.voxels.between import is_crowded, with_gaps_filled
from gridfx._interpret.voxels.bodies import bodies_in, reach, tabled
from gridfx._interpret.voxels.constraints import known_cells, parse_bounds
from gridfx._interpret.voxels.layout import REACH, Layout, lay_out, thinned
from gridfx._interpret.voxels.search import STYLES, Fit, Inversion, Style, plane_terms
from gridfx._maps.captions import length_phrase
from gridfx._numerics.threads import Workers, single_threaded_blas
from gridfx.ops._shared_docs import with_shared_docs

_FEWEST_READINGS = 30
_LARGEST_ANOMALY = {"mGal": 2000.0, "nT": 15_000.0}  # in the median: more is the Earth's own field
# The other priors: bodies that lie shallower, deeper, tighter and wider.
_RIVALS = Style(0.2, 0.6), Style(0.2, 1.2), Style(0.04), Style(0.8)
_STOPS = {
    "noise": "It fits the data to their stated errors",
    "white": "It fits the data until neighbouring residuals are unrelated, which is taken as noise",
    "exact": "It fits the data as closely as the cells allow",
    "stalled": "It fits the data until a more detailed model hardly helps",
}


@dataclass(frozen=True, eq=False, repr=False)
class VoxelModel:
    """What `invert_voxels` returns. `gridfx.plot_section` draws it.

    Attributes:
        model: A volume of density contrast in kg/m³, or of susceptibility in SI, with NaN in the
            air. Its coordinates `ground` and `reach` are the elevations of the surface and of the
            deepest level that the data see. A vector's `inclination` and `declination` are
            coordinates too, and its values are its length as an effective susceptibility.
        predicted: For a table: a copy with `predicted` (model and regional), `regional` and
            `residual`. For a grid: the predicted field on its nodes.
        bodies: A row for each `body`: its centre `x`, `y` and `z`, the elevation of its `top`, its
            `volume` in m³, and its excess `mass` in kg or magnetic `moment` in A·m². Each has a
            range from `_low` to `_high`, over five priors that fit equally well. Then come its mean
            `density` or `susceptibility`, and the `depth` of its top below the ground. The
            one with the highest peak value is first.
        residual: For a grid: observed less predicted. Otherwise None.
        noise: The residual's rms, in mGal for gravity and otherwise in the data's unit.
    """

    model: xr.DataArray
    predicted: pd.DataFrame | xr.DataArray
    bodies: pd.DataFrame
    residual: xr.DataArray | None
    noise: float
    _shown: Any = None
    _notes: tuple[str, ...] = ()

    _repr_pretty_ = show_once

    def __repr__(self) -> str:
        return printable("\n".join([*self._notes, "Parts: .model, .predicted and .bodies"]))


def shown_of(result: VoxelModel) -> Any:
    """For `plot_section`: the points less the regional, their residual, and its unit."""
    return result._shown  # noqa: SLF001


def _gives(before: Quantities, made: Step) -> Quantity | dict[str, Quantity]:
    if made.findings["part"] != "model":
        return {}
    return Quantity(made.findings["kind"], field=made.findings["field"])


def _caption(made: Step) -> str:
    given = made.parameters
    kind = "magnetisation" if given.get("magnetization") == "vector" else made.findings.get("kind")
    return (
        f"Inverted for a {given.get('shape')} 3-D model of {kind}"
        + length_phrase(given.get("cell"), ", in cells of {}")
        + length_phrase(given.get("depth"), ", to a depth of {}")
    )


@step(takes="a potential field", gives=_gives, caption=_caption, main="model")
@with_shared_docs
def invert_voxels(
    data: pd.DataFrame | xr.DataArray,
    value: str | None = None,
    *,
    dem: xr.DataArray | Length | None = None,
    clearance: Length | None = None,
    height: Length | None = None,
    cell: Length | None = None,
    depth: Length | None = None,
    shape: Literal["compact", "smooth"] = "compact",
    magnetization: Literal["induced", "vector"] = "induced",
    bounds: Sequence[Density | None] | None = None,
    known: pd.DataFrame | None = None,
    sigma: Gravity | None = None,
    ranges: bool = True,
    crs: Any = None,
    to_crs: Any = None,
    input_units: str | None = None,
    component: str | None = None,
    inclination: float | None = None,
    declination: float | None = None,
    field_strength: float | None = None,
    date: Date | None = None,
    north: North = "true",
) -> VoxelModel:
    """A 3-D model of density or magnetisation, with the bodies in it and how far they could differ.

    The model m minimises ½·Σ ((g − plane − F·m) / σ)² + β·Σ w·(|m| + 0.2·|∇m|). F is the field of
    the cells as prisms, and w is each cell's sensitivity to the power 0.9. The trade-off β falls by
    stages, until the data are fitted to their errors or the residual has no pattern left. Any
    number of models fit the data. This one has little rock, in few bodies with short outlines.

    Args:
        data: Stations, lines or a grid of an anomaly: gravity, its gradient, or magnetics.
        value: A table's column. By default `anomaly`, or else `bouguer`, `tmi_levelled` or `tmi`.
        dem: The ground's elevation: a grid, or one level in metres. By default it follows the
            readings' elevations, less any `clearance`.
        clearance: The sensor's height above the ground, in metres, if there is no DEM or there are
            no elevations. By default it is 0 for gravity, and otherwise one cell.
        height: The elevation of every reading, in metres, or a string such as "400 m". By default
            it is each one's `elevation`, or the level that a grid was made on.
        cell: The cells' width, in metres, or a string such as "50 m". The default is about half
            the readings' spacing, or less where they follow roads. Layers thicken with depth.
        depth: How far the mesh reaches below the lowest ground, in metres, or a string such as
            "1 km". The default is a third of the survey's width.
        shape: "compact" gives distinct bodies. "smooth" takes the squares of m and ∇m instead, and
            gives a blurred model with weaker values.
        magnetization: For magnetic data: "induced" is along the Earth's field, and "vector" finds
            a direction too, for remanence.
        bounds: The lowest and highest contrast, in kg/m³ or SI, with None for no limit. By default
            a density has none, and a susceptibility is not negative.
        known: Drill intercepts, which fix the cells that they lie in: positions, a contrast in a
            column `density` or `susceptibility`, and each sample's `elevation`. An upright hole may
            give `from` and `to`, or `depth`, below its collar's `elevation` or the ground.
        sigma: The standard error of every reading: in mGal for gravity, else in the data's unit. By
            default it is a table's column VALUE_sigma, or is found from the residual.
        ranges: Whether to fit four more priors for the bodies' ranges. It triples the time.
        crs: The CRS of the data's x and y if they do not carry it, or "local" for plain metres.
        to_crs: The projected CRS of the model. By default the data's own, or one that is chosen.
        {reading}
        {inducing_field}

    Returns:
        A `VoxelModel`: the `model` as a volume, the `predicted` data, and a table of `bodies`.

    References:
        Li, Y. and Oldenburg, D. W. (1996). 3-D inversion of magnetic data. Geophysics 61(2),
        394–408.

    Examples:
        >>> ore = gridfx.bodies.Sphere(x=900, y=700, depth=250, radius=120, density=800)
        >>> grid = ore.grid(region=(0, 2000, 0, 1600), spacing=100)
        >>> body = gridfx.invert_voxels(grid, sigma=0.005, ranges=False).bodies.iloc[0]
        >>> body[["x", "y"]].round(-1).tolist(), round(float(body.mass / ore.excess_mass), 1)
        ([900.0, 700.0], 1.0)
    """
    style = STYLES[shape := one_of(shape, "shape", STYLES)]  # type: ignore[assignment]
    is_vector = one_of(magnetization, "magnetization", ("induced", "vector")) == "vector"
    lengths = {"cell": cell, "depth": depth, "clearance": clearance}
    side, deep, above = (
        None
        if v is None
        else parse_length(v, key, sign="non-negative" if key == "clearance" else "positive")
        for key, v in lengths.items()
    )
    level = None if height is None else parse_length(height, "height")
    inducing = Inducing(inclination, declination, field_strength, date, north)
    seen = open_observations(
        data,
        value=value,
        inducing=inducing,
        input_units=input_units,
        component=component,
        sigma=sigma,
        height=level,
        crs=crs,
        to_crs=to_crs,
    )
    require_magnetic([seen], inducing)
    _require_an_anomaly(seen, is_vector=is_vector, has_known=known is not None)
    sensor = seen.reading.sensor
    kind = "susceptibility" if sensor.is_magnetic else "density"
    limits = parse_bounds(bounds, kind, is_vector=is_vector)
    parts = unit_readings(sensor, is_vector=is_vector)
    layout = lay_out(seen, dem, above, side, deep, len(parts))
    notes, fixed = [*seen.notes, *layout.notes], None
    if known is not None:
        fixed, note = known_cells(known, kind, layout, seen.crs, limits)
        notes.append(note)
    every, some = layout.points, thinned(layout.points, layout.cell)
    if some is not every:
        notes.append(f"The {every.x.size:,} readings are averaged into {some.x.size:,}.")

    with single_threaded_blas(), Workers() as workers:
        inversion = Inversion(some, layout, parts, limits, fixed, workers)
        fit = inversion.cooled(style, seen.has_errors, "Inverting")
        sensitivity = inversion.sensitivity
        if is_crowded(fit, inversion):
            some, scatter = with_gaps_filled(some, layout, has_errors=seen.has_errors)
            del inversion
            inversion = Inversion(some, layout, parts, limits, fixed, workers)
            fit = inversion.cooled(style, seen.has_errors, "Inverting again", scatter)
            notes.append(
                "The rock varies under much of the survey, so between the readings the model is "
                "held to the gridder's field."
            )
        fits, bodies = [fit], bodies_in(fit, inversion)
        rivals = _RIVALS if ranges else ()
        with progress("Trying other priors", len(rivals)) as advance:
            for rival in rivals if bodies else ():
                fits.append(inversion.matched(fit, rival, style))
                advance(1)
        table = tabled(bodies, fits, inversion)
        del fits[1:]
        places = np.c_[every.up, every.y, every.x]
        operator = (
            inversion.field
            if some is every
            else MeshField(layout.mesh, places, parts, workers, REACH)
        )
        field = operator.matvec(fit.model.ravel())
        terms = plane_terms(every)
        plane = np.linalg.lstsq(terms / every.sigma[:, None], (every.value - field) / every.sigma)[
            0
        ]
        regional = terms @ plane
        residual, units = every.value - field - regional, seen.reading.units
        doubts.warn_of_doubts(seen, fit, inversion, bodies, residual)

    noise = float(np.sqrt(np.mean(residual**2)))
    middle, east, north_slope = plane * (1, 1e3, 1e3)
    notes += [
        f"{_STOPS[fit.stop]}. The residual is {format_field(noise, units)} rms. The weight of the "
        f"model’s simplicity against that fit, its trade-off, is {fit.trade_off:.2g}.",
        f"The regional is a plane of {middle:.3g} {units}, which changes by {east:+.2g} in each km "
        f"to the east, and by {north_slope:+.2g} to the north.",
    ]
    found: dict[str, Any] = {
        "model": _volume(fit, layout, reach(fit, inversion, sensitivity), seen, kind),
        "bodies": _body_table(table, inversion, seen, kind),
    }
    found |= {"predicted": None, "residual": None}
    notes += _summary(found["bodies"])
    own_notes: list[str] = []
    columns: dict[str, Any] = {}
    if isinstance(seen.source, pd.DataFrame):
        new = {"predicted": field + regional, "regional": regional, "residual": residual}
        found["predicted"], own_notes, columns = with_fields(seen, new, "invert_voxels")
    else:
        for name, values in (("predicted", field + regional), ("residual", residual)):
            found[name] = seen.source.like(
                seen.spread(values),
                units=units,
                long_name=f"{name.capitalize()} field of the 3-D model",
            )
    resolved = {"cell": layout.cell, "depth": layout.depth, "shape": shape, **seen.resolved}
    resolved |= {} if layout.clearance is None else {"clearance": layout.clearance}
    findings = {
        "kind": kind,
        "field": _inducing_field(seen),
        "noise": noise,
        "trade_off": fit.trade_off,
        "steps": fit.steps,
        "regional": plane,
    }
    source = origin(seen.data)
    for name, part in found.items():
        if part is not None:
            is_table = name == "predicted"
            more = {"part": name, **findings, **(columns if is_table else {})}
            with quiet(name != "model"):
                record(
                    part, resolved, source=source, notes=notes + own_notes * is_table, findings=more
                )
    return VoxelModel(
        **found,
        noise=noise,
        _shown=(replace(every, value=every.value - regional), residual, units),
        _notes=tuple(notes),
    )


def _require_an_anomaly(seen: Observations, *, is_vector: bool, has_known: bool) -> None:
    points, sensor = seen.points, seen.reading.sensor
    if isinstance(seen.source, Profile) or not np.ptp(points.x) * np.ptp(points.y):
        raise InputError(
            "The data lie along one line, which cannot give a 3-D model. Use fit_bodies."
        )
    if points.x.size < _FEWEST_READINGS or not np.ptp(points.value):
        raise InputError(
            f"There are {counted(points.x.size, 'reading')}, and a 3-D model needs an anomaly on "
            f"{_FEWEST_READINGS} or more. Use fit_bodies for so few."
        )
    usual = float(np.median(points.value))
    is_observed = seen.quantity.kind in ("observed_gravity", "total_field")
    if is_observed or abs(usual) > _LARGEST_ANOMALY.get(seen.reading.units, math.inf):
        what, cure = (
            ("the total field", "reduce_magnetic")
            if sensor.is_magnetic
            else ("observed gravity", "reduce_gravity")
        )
        raise InputError(
            f"The data, of about {usual:,.0f} {seen.reading.units}, are {what} and no anomaly. "
            f"Reduce them first, with {cure}, and name that column."
        )
    if is_vector and not sensor.is_magnetic:
        raise InputError("magnetization='vector' is for magnetic data. Leave it out.")
    if is_vector and has_known:
        raise InputError(
            "known fixes a susceptibility, which is not a vector. Leave one of them out."
        )


def _inducing_field(seen: Observations) -> dict[str, Any]:
    if not seen.reading.sensor.is_magnetic:
        return {}
    said = {key: value for key, value in seen.reading.resolved.items() if key != "date"}
    return {"inclination": 90.0, "declination": 0.0} | said


def _volume(
    fit: Fit, layout: Layout, deepest: Floats, seen: Observations, kind: str
) -> xr.DataArray:
    model = new_volume(np.where(layout.rock, fit.values, np.nan), layout.mesh.edges, seen.crs, kind)
    surfaces = {"ground": layout.ground, "reach": deepest}
    model = model.assign_coords({k: (("y", "x"), v, {"units": "m"}) for k, v in surfaces.items()})
    if len(fit.model) == 1:
        return model
    east, north, down = fit.model
    turned = {
        "inclination": np.arctan2(down, np.hypot(east, north)),
        "declination": np.arctan2(east, north),
    }
    model.attrs["long_name"] = "Effective susceptibility"
    return model.assign_coords(
        {k: (model.dims, np.degrees(v), {"units": "degrees"}) for k, v in turned.items()}
    )


def _body_table(
    found: pd.DataFrame, inversion: Inversion, seen: Observations, kind: str
) -> pd.DataFrame:
    """With the columns' own names, and places in the CRS's unit."""
    layout, sensor = inversion.layout, seen.reading.sensor
    row, column = (
        np.searchsorted(layout.mesh.y, found["y"]),
        np.searchsorted(layout.mesh.x, found["x"]),
    )
    found["depth"] = (layout.ground[row - 1, column - 1] - found["top"]).clip(lower=0)
    amount = "moment" if sensor.is_magnetic else "mass"
    factors = {"x": 1 / metres_per_unit(seen.crs), "amount": math.hypot(*sensor.field or (1,))}
    factors["y"] = factors["x"]
    units = {"z": "m", "top": "m", "depth": "m", "volume": "m^3", "mass": "kg", "moment": "A m^2"}
    units |= {
        "density": "kg/m3",
        "susceptibility": "SI",
        "inclination": "degrees",
        "declination": "degrees",
    }
    table = pd.DataFrame({"body": np.arange(1, len(found) + 1)})
    for name, values in found.items():
        own = str(name).replace("amount", amount).replace("value", kind)
        table[own] = values * factors.get(str(name).partition("_")[0], 1.0)
    if "declination" in table:
        table["declination"] = (table["declination"] - seen.reading.turn + 180) % 360 - 180
    if seen.crs is not None and seen.crs.is_projected:
        table["longitude"], table["latitude"] = transform(
            table["x"], table["y"], seen.crs, datum_of(seen.crs)
        )
    stems = {name: name.partition("_")[0] for name in table}
    table.attrs = {
        "crs": crs_text(seen.crs),
        "units": {n: units[s] for n, s in stems.items() if s in units},
    }
    return table


def _summary(bodies: pd.DataFrame) -> list[str]:
    amount, unit = ("mass", "kg") if "mass" in bodies else ("moment", "A m²")
    lines = []
    for row in bodies.head(5).to_dict("records"):

        def shown(name: str, form: str, row: Any = row) -> str:
            span = (
                f" ({row[f'{name}_low']:{form}} to {row[f'{name}_high']:{form}})"
                if f"{name}_low" in row
                else ""
            )
            return f"{row[name]:{form}}{span}"

        lines.append(
            f"Body {row['body']}, at x = {row['x']:.0f} and y = {row['y']:.0f}, is centred at an "
            f"elevation of {shown('z', '.0f')} m, with a {amount} of {shown(amount, '.2g')} {unit}."
        )
    return lines + [f"There are {len(bodies)} bodies in all."] * (len(bodies) > len(lines))
