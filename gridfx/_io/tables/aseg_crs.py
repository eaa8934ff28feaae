"""The CRS that an ASEG-GDF2 file's PROJ and TRNS records state."""

import re
import warnings
from pathlib import Path

from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.exceptions import CRSError

from gridfx._core.crs import crs_text
from gridfx._core.messages import Message, warn
from gridfx._core.table.names import parse_name
from gridfx._core.table.raw import Table
from gridfx._io.compression import first_bytes
from gridfx._io.encoding import decode_text
from gridfx._io.watch import is_there

_NUMBER = r"[-+]?\d+\.?\d*(?:[ED][-+]?\d+)?"
_ELLIPSOID = re.compile(r"(63[78]\d{4}\.?\d*?)\s*((?:29\d|300|0?)\.\d+)")
_DEFINED_VALUE = re.compile(r"(?i)RT\s*=\s*PROJ\s*;.*?\b(?:COMMENT|NAME)\s*=([^,;]*)")
_MOST_WORDS = 8
_MOST_BYTES = 1 << 20
_EARTH_CENTRED = 6_378_137.0  # m: datums on this ellipsoid are within metres of WGS 84


def stated_crs(lines: list[str], definition: Path, table: Table) -> tuple[str | None, list[str]]:
    """From these lines or a file beside them, which becomes the table's companion; and notes.

    Writers agree on the order of the record's values, but not on their widths or names: the
    system's name, the ellipsoid's name, axis and flattening, the prime meridian, and the method.
    """
    lines = list(lines)
    for ending in (".met", ".MET", ".des", ".DES", ".prj", ".PRJ"):
        is_stated = any(line.startswith("PROJ") for line in lines)
        if not is_stated and is_there(beside := definition.with_suffix(ending)):
            about = first_bytes(beside, _MOST_BYTES)  # its prose is not needed, in any encoding
            if re.match(rb"\s*[A-Z]+\[", about):  # well-known text, as a GIS writes it
                from gridfx._io.grids.prj import read_beside

                table.companions.append(beside)
                known = read_beside(beside)
                return None if known is None else crs_text(known), []
            lifted = b"\n".join(re.findall(rb"(?m)^(?:PROJ|TRNS).*", about))
            lines += decode_text(lifted, beside.name, None).splitlines()
            table.companions += [beside] if lifted else []
    records = [line[4:] for line in lines if line.startswith("PROJ")]
    shift = next((line[:500] for line in lines if line.startswith("TRNS")), "")
    # Some writers give the values only in the descriptions of the record's fields.
    described = "  ".join(
        found[1] for line in lines if (found := _DEFINED_VALUE.search(line[:500]))
    )
    for record in (*records[:1], described):
        if crs := _by_name(record[:500]) or _by_parameters(record[:500], shift, definition.name):
            has_xy = any(parse_name(column).known == "x" for column in table.frame.columns)
            return (None if crs.is_geographic and has_xy else crs_text(crs)), []
    unread = [" ".join(record.split())[:60] for record in records[:1] if record.strip()]
    return None, [
        Message(
            "unreadable_crs",
            f"The projection record, {text!r}, is not understood.",
            "Give --crs (crs=).",
        )
        for text in unread
    ]


def _by_name(record: str) -> CRS | None:
    """The registered CRS whose whole name starts the record. PROJ itself would take a near one."""
    ends = [word.end() for word in re.finditer(r"\S+", record)][:_MOST_WORDS]
    is_projected = "/" in record or bool(re.search("(?i)mercator|conic|zone", record))
    for end in sorted({*ends, 30, 40}, reverse=True):
        name = record[:end].strip(' "*')
        if not re.fullmatch(r"[A-Za-z][\w /().-]+", name) or "  " in name:
            continue
        try:
            crs = CRS.from_user_input(name)
        except CRSError:
            continue
        if _letters(crs.name) == _letters(name) and (
            crs.is_projected if is_projected else crs.is_geographic
        ):
            return crs.to_2d()
    return None


def _by_parameters(record: str, shift: str, name: str) -> CRS | None:
    before, *after = re.split(r"(?i)transverse[ _]mercator", record, maxsplit=1)
    ellipsoid = _ELLIPSOID.search(before)
    values = [float(text.replace("D", "E")) for text in re.findall(_NUMBER, "".join(after))]
    if ellipsoid is None or len(values) < 5 or not 0.99 < values[2] < 1.01:
        return None
    shape = float(ellipsoid[2])  # the inverse flattening, or the eccentricity
    parameters = dict(zip(("lat_0", "lon_0", "k", "x_0", "y_0"), values, strict=False))
    parameters |= {"a": float(ellipsoid[1]), "rf" if shape > 1 else "e": shape}
    try:
        plain = CRS.from_dict({"proj": "tmerc", "units": "m", **parameters})
        return _with_datum(plain, before[: ellipsoid.start()], shift, name)
    except CRSError:
        return None


def _with_datum(plain: CRS, names: str, shift: str, name: str) -> CRS:
    """The datum by its name; or else by the TRNS record's shift, rotation and scale to WGS 84."""
    axis = plain.ellipsoid.semi_major_metre if plain.ellipsoid else 0.0
    for text in re.split(r"/|\s{2,}", names):
        datum = _by_name(text.strip())
        if datum and datum.ellipsoid and abs(datum.ellipsoid.semi_major_metre - axis) < 1:
            crs = ProjectedCRS(plain.coordinate_operation, geodetic_crs=datum)
            return CRS.from_epsg(code) if (code := crs.to_epsg()) else crs
    numbers = re.findall(rf"(?<!\S){_NUMBER}(?!\S)", re.sub(r"(?i)WGS ?84", "", shift))
    if len(numbers) >= 7 and re.search(r"(?i)to\s+WGS ?84", shift):
        to_wgs84 = ",".join(numbers[-7:]).replace("D", "E")
        with warnings.catch_warnings(action="ignore"):  # that a PROJ string holds less than WKT
            return CRS.from_proj4(f"{plain.to_proj4()} +towgs84={to_wgs84}")
    if axis != _EARTH_CENTRED:
        warn(
            "unreadable_crs",
            f"The datum of {name} is not known, so positions may be some hundred metres off.",
            "Give --crs (crs=).",
        )
    return plain


def _letters(name: str) -> str:
    return re.sub(r"\W", "", name.lower())
