"""What an MGD77 file's header and codes say of its values, as columns that the steps obey."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridfx._core.messages import counted, warn
from gridfx._core.table.cells import text_column
from gridfx._core.table.stations import name_rows

_DATUMS = {"2": "potsdam", "3": "igsn71"}
_FORMULAS = {"1": "heiskanen1924", "2": "igf1930", "3": "grs67", "4": "igf1980"}
_SHIP, _AIRCRAFT = "1", "3"
_NOT_AFLOAT = {"2": "a submersible", "5": "land", "6": "land", "8": "the sea floor"}
_BAD = (4, 5, 6)  # bad, or suspected by the contributor or by the data centre
_MASTHEAD = 50.0  # m: a sensor that is higher, and not said to be a ship's, is in flight


@dataclass(frozen=True)
class Header:
    """Three of its codes, as they are written."""

    platform: str = ""
    formula: str = ""
    datum: str = ""

    @classmethod
    def of(cls, lines: list[str]) -> "Header":
        """From the first lines of a file, in either form."""
        for line in lines[:30]:
            if len(cells := line.split("\t")) > 1 and cells[1].strip().startswith("MGD77"):
                padded = [*cells, *[""] * 50]
                return cls(*(padded[place].strip() for place in (8, 46, 48)))
        cards = {line[78:80]: line for line in lines[:30] if len(line.rstrip()) == 80}
        second, gravity = cards.get("02", ""), cards.get("14", "")
        return cls(second[39:40].strip(), gravity[5:6].strip(), gravity[23:24].strip())


def apply_header(frame: pd.DataFrame, header: Header, name: str) -> list[str]:
    """Add the columns, in place, and give notes on them."""
    notes = _add_setting(frame, header, name)
    if "gravity" in frame or "free_air" in frame:
        stated = {"gravity_datum": _DATUMS.get(header.datum)}
        stated["gravity_formula"] = _FORMULAS.get(header.formula)
        for column, word in stated.items():
            if word:
                frame[column] = text_column([word] * len(frame))
                notes.append(f"By its header, {column} is {word}.")
        if header.datum in ("1", "9"):
            warn(
                "datum_not_applied",
                f"By its header, the gravity of {name} is on neither IGSN71 nor Potsdam.",
                "Level it to its neighbours with --offsets remove (offsets=).",
            )
    # Some files fill the field with zeros, where they should leave it empty.
    if "diurnal" in frame and frame["diurnal"].fillna(0).any():
        frame["diurnal_applied"] = frame["diurnal"].notna()
        notes.append("Its diurnal correction is already added to the magnetic values.")
    for column in frame.filter(like="_quality"):
        if (bad := frame[column].isin(_BAD).to_numpy()).any():
            warn(
                "bad_quality",
                f"{name} marks {counted(int(bad.sum()), 'row')} as bad or suspect in {column}: "
                f"{name_rows(frame, bad)}. They are kept.",
                f'Leave them out with --where "not {column} >= 4" (select).',
            )
    return notes


def _add_setting(frame: pd.DataFrame, header: Header, name: str) -> list[str]:
    height = -frame["sensor_depth"] if "sensor_depth" in frame else pd.Series(np.nan, frame.index)
    flown = (height > _MASTHEAD) & (header.platform != _SHIP) | (header.platform == _AIRCRAFT)
    frame["setting"] = text_column(np.where(flown, "airborne", "sea_surface").tolist())
    if header.platform in _NOT_AFLOAT:
        warn(
            "not_afloat",
            f"By its header, {name} was read on {_NOT_AFLOAT[header.platform]}, but is taken as "
            "read on the sea surface.",
            "Correct its column setting before a reduction.",
        )
    if not flown.any():
        return []
    if height[flown].notna().any():
        frame["elevation"] = height.where(flown, 0.0)
    return [
        f"Read in flight, at the height that sensor_depth gives: {counted(flown.sum(), 'row')}."
    ]
