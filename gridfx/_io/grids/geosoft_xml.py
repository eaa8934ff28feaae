"""NAME.grd.xml, where Oasis montaj describes a grid's CRS and unit."""

import math
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from pyproj import CRS
from pyproj.crs import ProjectedCRS

from gridfx._core.crs import could_be_degrees, crs_text, metres_per_unit
from gridfx._core.grid import Grid
from gridfx._core.messages import warn
from gridfx._core.units import METRES_PER_UNIT
from gridfx._io.grids import file_crs
from gridfx._io.grids.label import Label
from gridfx._io.grids.raster import Raster, Request
from gridfx._io.watch import is_there

_NAMESPACE = "http://www.geosoft.com/schema/geo"
_MOST_BYTES = 20 * 10**6
_TRANSVERSE_MERCATOR = "TRANSVERSE_MERCATOR"
# Its parameters, with their names in PROJ and their codes in EPSG.
_PARAMETERS = {
    "scale": ("k", "8805"),
    "false_east": ("x_0", "8806"),
    "false_north": ("y_0", "8807"),
    "lat_origin": ("lat_0", "8801"),
    "lon_origin": ("lon_0", "8802"),
}
_CURE = "Name it with --crs or crs=."


def read_into(raster: Raster, request: Request) -> None:
    """Give a raster what the XML file beside its grid says."""
    endings = (f"{request.path}{ending}" for ending in (".xml", ".XML"))
    path = next((Path(name) for name in endings if is_there(Path(name))), None)
    if path is None:
        if not request.crs and is_there(Path(f"{request.path}.gi")):
            warn(
                "unreadable_crs",
                f"{request.name} has its CRS only in a .gi file, which is not read.",
                _CURE,
            )
        return
    if (root := _parsed(path)) is None:
        warn(
            "unreadable_crs",
            f"{path.name} is damaged, so the grid's CRS and unit are not known.",
            _CURE,
        )
        return
    raster.companions.append(path)
    units = (root.findtext(f".//{{*}}{tag}", "").strip() for tag in ("unitofmeasurement", "uom"))
    raster.label = Label(units=next(filter(None, units), None))
    projection = root.find(".//{*}georeference/{*}projection")
    if projection is None or request.crs:
        return
    length = _number(projection.find("{*}units"), "unit_scale")
    if projection.get("type", "UNKNOWN") != "UNKNOWN" or projection.get("wellknown_epsg"):
        raster.crs = _crs(projection, length)
        if raster.crs is None and not is_there(Path(f"{request.path}.json")):
            name = projection.get("name", "")[:80]
            warn(
                "unreadable_crs",
                f"{request.name} has a CRS, {name!r}, that gridfx cannot read.",
                _CURE,
            )
    x, y = raster.placement.x, raster.placement.y
    # Oasis montaj says metres of any grid whose CRS was never set.
    if not could_be_degrees(x, y) or min(abs(x[1] - x[0]), abs(y[1] - y[0])) >= 1:
        raster.label = replace(raster.label, coordinate_units=file_crs.length_name(length))


def write(grid: Grid, label: Label, path: Path) -> None:
    """Describe a grid beside its file."""
    root = Element("geosoft", xmlns=_NAMESPACE)
    dataset = SubElement(root, "dataset", version="1")
    texts = {"title": label.long_name or label.name, "file_format": "Geosoft Grid"}
    for tag, text in (*texts.items(), ("unitofmeasurement", label.units)):
        if text:
            SubElement(dataset, tag).text = text
    georeference = SubElement(dataset, "georeference")
    extent = {"minx": grid.x[0], "miny": grid.y[0], "maxx": grid.x[-1], "maxy": grid.y[-1]}
    SubElement(SubElement(georeference, "dataextents"), "extent2d", _as_texts(extent))
    _describe(SubElement(georeference, "projection", type="UNKNOWN"), grid.crs, label)
    ElementTree.indent(root, "\t")
    content = ElementTree.tostring(root, "UTF-8", xml_declaration=True)
    Path(f"{path}.xml").write_bytes(content + b"\n")


def _parsed(path: Path) -> Element | None:
    with path.open("rb") as file:
        content = file.read(_MOST_BYTES)
    if b"<!ENTITY" in content.replace(b"\0", b""):  # entities can swell without end
        return None
    try:
        return ElementTree.fromstring(content)
    except (ElementTree.ParseError, LookupError, ValueError):
        return None


def _number(element: Element | None, key: str) -> float:
    try:
        return float("nan" if element is None else element.get(key, "nan"))
    except ValueError:
        return math.nan


def _crs(projection: Element, length: float) -> CRS | None:
    """By its code, its name or its parameters, provided that the unit agrees."""
    code = projection.get("wellknown_epsg", "")
    named = file_crs.known(f"EPSG:{code}") if code.isdecimal() else None
    named = named or file_crs.by_name(projection.get("name", ""))
    if named and (named.is_geographic or not abs(metres_per_unit(named) / length - 1) > 1e-8):
        return named
    radius, eccentricity = (_number(projection, key) for key in ("radius", "eccentricity"))
    if not (radius > 0 and 0 <= eccentricity < 1):
        return None
    shape = f"+a={radius!r} +e={eccentricity!r}"
    datum, bare = (
        file_crs.by_name(projection.get("datum", "")),
        file_crs.known(f"+proj=longlat {shape}"),
    )
    if not (datum and datum.is_geographic and bare and file_crs.same_ellipsoid(datum, bare)):
        datum = bare
    if projection.get("type") == "GEOGRAPHIC":
        return datum
    stated = projection.find("{*}parameters")
    values = {name: _number(stated, key) for key, (name, _) in _PARAMETERS.items()}
    values["to_meter"] = 1.0 if math.isnan(length) else length
    if projection.get("type") != _TRANSVERSE_MERCATOR or not math.isfinite(sum(values.values())):
        return None
    if values["to_meter"] != 1 and (values["x_0"] or values["y_0"]):
        return None  # whether the false origin is in metres or in that unit is not stated
    plane = file_crs.known(
        f"+proj=tmerc {shape} " + " ".join(f"+{name}={value!r}" for name, value in values.items())
    )
    if plane is None or datum is None:
        return None
    name = projection.get("name") or "unknown"
    return file_crs.identified(
        CRS(ProjectedCRS(plane.coordinate_operation, name, plane.coordinate_system, datum))
    )


def _describe(projection: Element, crs: CRS | None, label: Label) -> None:
    length = METRES_PER_UNIT.get(label.coordinate_units or "")
    if crs is not None and crs.ellipsoid is not None and crs.geodetic_crs is not None:
        length, operation = metres_per_unit(crs), crs.coordinate_operation
        major, minor = crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre
        shape = {"radius": major, "eccentricity": math.sqrt(1 - (minor / major) ** 2)}
        names = {"name": crs.name, "datum": crs.geodetic_crs.name, "ellipsoid": crs.ellipsoid.name}
        projection.attrib |= _as_texts(shape) | names
        if (text := crs_text(crs)).startswith("EPSG:"):
            projection.set("wellknown_epsg", text.removeprefix("EPSG:"))
        if crs.is_geographic:
            projection.set("type", "GEOGRAPHIC")
            SubElement(projection, "units", name="dega", unit_scale="1")
            return
        if operation and operation.method_name == "Transverse Mercator" and length == 1:
            stated = {parameter.code: parameter.value for parameter in operation.params}
            values = {key: float(stated.get(code, 0)) for key, (_, code) in _PARAMETERS.items()}
            projection.attrib |= {"type": _TRANSVERSE_MERCATOR, "projection": operation.name}
            SubElement(projection, "parameters", _as_texts(values))
    if length:
        name = file_crs.length_name(length) or "unknown"
        SubElement(projection, "units", name=name, unit_scale=f"{length:.15g}")


def _as_texts(numbers: dict[str, float]) -> dict[str, str]:
    return {key: f"{value:.15g}" for key, value in numbers.items()}
