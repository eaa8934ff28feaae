"""One survey or several, each with its own column, unit and error, on one plane."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gridfx._core.crs import crs_text
from gridfx._core.errors import InputError
from gridfx._core.history import origin
from gridfx._core.messages import counted
from gridfx._core.table.as_stations import as_stations
from gridfx._core.units import parse_length
from gridfx._forward.reading import Inducing
from gridfx._interpret.observations import Observations, open_observations

_OWN = ("value", "sigma", "height")  # resolved for each survey


def open_surveys(
    data: Any, each: Mapping[str, Any], inducing: Inducing, *, datum: float, crs: Any, to_crs: Any
) -> list[Observations]:
    """`each` holds the keywords that may be one for all the surveys, or a list of them."""
    lists = {name: v for name, v in {"data": data, **each}.items() if isinstance(v, list | tuple)}
    count = len(lists.get("data", lists.get("value", [data])))
    if not count:
        raise InputError("data or value is an empty list. Give stations, a grid or a profile.")
    for name, values in lists.items():
        if len(values) != count:
            raise InputError(
                f"{name} lists {len(values)}, for {counted(count, 'survey')}. "
                "Give one for all, or one for each."
            )
    surveys: list[Observations] = []
    for n in range(count):
        own = {name: lists[name][n] if name in lists else v for name, v in each.items()}
        item = lists["data"][n] if "data" in lists else data
        if "data" in lists and isinstance(item, pd.DataFrame):
            item = as_stations(item, crs, measured=False)[0]
        if own["height"] is not None:
            own["height"] = parse_length(own["height"], "height")
        seen = open_observations(
            item, **own, inducing=inducing, datum=datum, crs=crs, to_crs=to_crs, alone=count == 1
        )
        seen.resolved["height"] = own["height"]
        surveys.append(seen)
        if seen.crs is not None and seen.crs.is_projected:
            to_crs = crs_text(seen.crs)
    if len({s.crs is not None and s.crs.is_projected for s in surveys}) > 1:
        raise InputError("Only some of the surveys have a CRS. Give each its own, or give crs=.")
    if len({seen.has_heights for seen in surveys}) > 1:
        raise InputError(
            "Only some of the surveys have elevations. Give the others' with height=, as a list "
            "with None for those that have their own."
        )
    require_magnetic(surveys, inducing)
    return surveys


def require_magnetic(surveys: list[Observations], inducing: Inducing) -> None:
    if inducing.is_given and not any(seen.reading.sensor.is_magnetic for seen in surveys):
        raise InputError(
            "An inducing field is given, but the data are in "
            f"{' and '.join(seen.reading.units for seen in surveys)}. Say which are in nT with "
            "--input-units (input_units=), or leave the field out."
        )


def resolved_of(surveys: list[Observations], data: Any) -> dict[str, Any]:
    """The arguments that open the same surveys again."""
    resolved = {key: value for seen in surveys[::-1] for key, value in seen.resolved.items()}
    if len(surveys) > 1:
        resolved |= {key: [seen.resolved.get(key) for seen in surveys] for key in _OWN}
    if isinstance(data, list | tuple):
        resolved["data"] = [origin(each) for each in data]
    return {key: v for key, v in resolved.items() if v is not None or key == "date"}
