"""A volume as VTK's rectilinear grid, which ParaView opens."""

from pathlib import Path

import numpy as np
import xarray as xr

from gridfx._core.volume import AXES, directions_in


def write(volume: xr.DataArray, kind: str, path: Path) -> None:
    """Cells hold the values, with NaN in the air; `seen` is 1 within the data's reach."""
    from pyevtk.hl import gridToVTK

    def cells(values: np.ndarray) -> np.ndarray:
        return np.asfortranarray(values.T)

    data: dict[str, object] = {kind: cells(volume.values)}
    if "reach" in volume.coords:
        seen = (volume["z"] > volume["reach"]) & volume.notnull()
        data["seen"] = cells(seen.transpose(*AXES).values.astype(np.uint8))
    if (directions := directions_in(volume)) is not None:
        data["magnetization"] = tuple(
            map(cells, directions * [[[[1]]], [[[1]]], [[[-1]]]] * volume.values)
        )
    edges = []
    for axis in AXES[::-1]:
        centres, widths = volume[axis].values.astype(float), volume[f"d{axis}"].values
        edges.append(np.r_[centres - widths / 2, centres[-1] + widths[-1] / 2])
    Path(gridToVTK(str(path.with_suffix("")), *edges, cellData=data)).replace(path)
