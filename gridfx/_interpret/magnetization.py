"""The direction of one source's magnetisation, from a few dipoles that share it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gridfx._core.arrays import Floats
from gridfx._core.door import takes_any_data
from gridfx._core.errors import InputError
from gridfx._core.messages import counted, warn
from gridfx._core.progress import announce
from gridfx._core.units import Length, parse_length
from gridfx._forward.reading import Inducing
from gridfx._forward.round import point_potential
from gridfx._geo.directions import angles
from gridfx._geo.field_direction import Date, North
from gridfx._interpret.body_fit.appraisal import points_to_each_independent
from gridfx._interpret.body_fit.search import BodyProblem, regressed, telling
from gridfx._interpret.observations import Points, open_observations
from gridfx.ops._shared_docs import with_shared_docs

_FEWEST_POINTS, _MOST_POINTS, _PLACES = 30, 2000, 120
_MOST_DIPOLES = 12
# Of the variance that is left. Dipoles that explain less fit single peaks, and let the direction
# drift: on the Montes Claros intrusion, by over 30°.
_WORTH_ADDING = 0.15
_SHAPE = 1.0  # degrees: the bias from a body's shape, where one or two dipoles fit it to the noise
_UNEXPLAINED = 0.3  # of the anomaly's rms
_STEP = 1e-6  # of the survey's width, or in radians


@dataclass(frozen=True)
class Magnetization:
    """What `estimate_magnetization` returns.

    Attributes:
        inclination: That of the source's total magnetisation, in degrees, positive down.
        declination: Its declination, in degrees from the same north as the field's.
        sigma: The standard error of that direction, as an angle in degrees.
        from_field: The angle between it and the Earth's field, in degrees. Over about twice
            `sigma`, it shows remanence or self-demagnetisation.
        keywords: Both directions, for `reduce_to_pole(grid, **found.keywords)`.
    """

    inclination: float
    declination: float
    sigma: float
    from_field: float
    keywords: dict[str, Any]

    def __repr__(self) -> str:
        return (
            f"Magnetised at an inclination of {self.inclination:.0f}° and a declination of "
            f"{self.declination:.0f}°, ± {self.sigma:.1f}°: {self.from_field:.0f}° from the field"
        )


@with_shared_docs
@takes_any_data
def estimate_magnetization(
    data: pd.DataFrame | xr.DataArray,
    value: str | None = None,
    *,
    inclination: float | None = None,
    declination: float | None = None,
    date: Date | None = None,
    north: North = "true",
    height: Length | None = None,
    crs: Any = None,
    input_units: str | None = None,
) -> Magnetization:
    """The direction in which the source of one magnetic anomaly is magnetised, with its error.

    A body that is magnetised one way throughout is a sum of dipoles along one unit vector m, with
    moments wⱼ ≥ 0. At a distance r, its anomaly along the field f is μ₀/4π·Σ wⱼ·(f·∇)(m·∇)(1/r).
    One dipole is fitted with a plane, and more are added, each free to move, while each explains
    15% of the variance that is left. The result is the mean of these fits' directions, weighted by
    the inverse of their variances. Its error holds their scatter, and the noise.

    Args:
        data: Readings or a grid, cropped to one anomaly and its surroundings. Of several sources,
            the strongest counts most. One that is long beside the data hides the part of its
            magnetisation that lies along it.
        value: A table's column, in nT. By default `anomaly`, or else `tmi_levelled` or `tmi`.
        {field_angles_or_date}
        height: The elevation of every point, in metres, or a string such as "2 km". By default
            it is each reading's `elevation`.
        crs: The CRS of the data's x and y if they do not carry it, or "local" for plain metres.
        input_units: The data's unit, if they do not carry it. The default is nT.

    Returns:
        A `Magnetization`, with the `inclination`, `declination` and `sigma` in degrees.

    References:
        {blakely}

    Examples:
        >>> pod = gridfx.bodies.Sphere(x=900, y=700, depth=250, radius=90, remanence=(4, 35, 140))
        >>> field = {"inclination": -53, "declination": 7}
        >>> tmi = pod.grid(region=(0, 2000, 0, 1600), spacing=50, **field, field_strength=52_000)
        >>> found = gridfx.estimate_magnetization(tmi, **field)
        >>> round(found.inclination), round(found.declination)
        (35, 140)
        >>> at_pole = gridfx.reduce_to_pole(tmi, **found.keywords)
    """
    inducing = Inducing(inclination, declination, None, date, north, needs_strength=False)
    level = None if height is None else parse_length(height, "height")
    seen = open_observations(
        data, value=value, inducing=inducing, input_units=input_units, height=level, crs=crs
    )
    points, reading = seen.points, seen.reading
    if "inclination" not in reading.resolved:
        raise InputError(
            "A magnetisation needs a magnetic anomaly in nT, before any reduction to the pole, "
            "and the field's inclination= and declination=, or the survey's date=."
        )
    if points.on_profile or points.x.size < _FEWEST_POINTS or not np.ptp(points.value):
        raise InputError(
            f"The data are {counted(points.x.size, 'point')}, but a magnetisation needs an "
            f"anomaly on at least {_FEWEST_POINTS}, spread over an area and not along one line."
        )
    for note in seen.notes:
        announce(note)
    whole = BodyProblem(points, [], 1)
    dipoles = _Dipoles(points.select(telling(whole.residual([]), _MOST_POINTS)))
    fits = list(dipoles.growing())

    weights = 1 / np.array([each.left @ each.left + 1e-20 for each in fits])
    mean = weights @ [each.along for each in fits]
    mean /= np.linalg.norm(mean)
    # The earlier fits count for more here, as each later one inherits their bias.
    scatter = np.average([_angle(each.along, mean) ** 2 for each in fits], weights=weights**0.5)
    last = fits[-1]
    redundancy = points_to_each_independent(dipoles.problem.points, last.left)
    sigma = min(math.sqrt(scatter + redundancy * last.variance + _SHAPE**2), 180.0)
    if (share := float(np.linalg.norm(last.left))) > _UNEXPLAINED:
        warn(
            "complex_source",
            f"Sources of one direction leave {share:.0%} of the anomaly unexplained, so this is "
            "the direction of its strongest parts. Other parts may differ by more than its error.",
            "Crop the data to one anomaly.",
        )
    dip, azimuth = angles(mean)
    azimuth = (azimuth - reading.turn + 180) % 360 - 180
    keywords = {key: reading.resolved[key] for key in ("inclination", "declination", "north")}
    keywords |= {"magnetization_inclination": dip, "magnetization_declination": azimuth}
    return Magnetization(
        dip, azimuth, sigma, _angle(mean, np.array(reading.sensor.field)), keywords
    )


class _Fit(NamedTuple):
    along: Floats
    places: Floats  # a row for each dipole
    left: Floats  # the residual, of data whose squares add up to 1
    variance: float  # of the direction in degrees², if that residual is white noise


class _Dipoles:
    """Lengths are in survey widths from the points' middle, with z down."""

    def __init__(self, points: Points) -> None:
        self.problem = BodyProblem(points, [], 1)
        places = np.c_[points.x, points.y, -points.up]
        self.points = (places - places.mean(axis=0)) / points.width
        self.data = self.problem.residual([])
        self.data /= np.linalg.norm(self.data)
        self.depths = np.geomspace(0.7 / math.sqrt(points.x.size), 0.15, 4)

    def growing(self) -> Iterator[_Fit]:
        """Fits with one dipole more each time."""
        fit = self._refined(*self._strongest(self.data, None))
        yield fit
        for _ in range(min(_MOST_DIPOLES, self.data.size // 20) - 1):
            _, place = self._strongest(fit.left, fit.along)
            more = self._refined(fit.along, np.r_[fit.places, place])
            if more.left @ more.left > (1 - _WORTH_ADDING) * (fit.left @ fit.left) - 1e-10:
                return
            yield (fit := more)

    def _fields(self, along: Floats, places: Floats) -> Floats:
        points = self.problem.points
        x, y, z = places.T[:, None] - self.points.T[:, :, None]
        weights = points.sensors[0].of_magnetization(along)
        total = sum(share * point_potential(x, y, z, axes) for axes, share in weights.items())
        return self.problem.detrended(total / points.sigma[:, None])

    def _strongest(self, left: Floats, along: Floats | None) -> tuple[Floats, Floats]:
        """The direction, unless it is given, and the place of the dipole that explains most."""
        under = self.points[telling(left, _PLACES)]
        places = np.concatenate([under + np.array([0, 0, depth]) for depth in self.depths])
        ways = np.eye(3) if along is None else along[None]
        gain, amounts = regressed([self._fields(way, places) for way in ways], left)
        best = np.argmax(gain * (along is None or amounts[:, 0] > 0))
        return amounts[best] @ ways / np.linalg.norm(amounts[best]), places[best, None]

    def _refined(self, along: Floats, places: Floats) -> _Fit:
        """The moments are solved for at each step, which leaves the direction and the places."""
        from scipy.optimize import least_squares, nnls

        sideways = np.linalg.svd(along[None])[2][1:]

        def model(unknowns: Floats) -> tuple[Floats, Floats]:
            turned = along + unknowns[:2] @ sideways
            return turned / np.linalg.norm(turned), unknowns[2:].reshape(-1, 3)

        def residual(unknowns: Floats) -> Floats:
            fields = self._fields(*model(unknowns))
            return fields @ nnls(fields, self.data)[0] - self.data

        def jacobian(unknowns: Floats) -> Floats:
            way, at = model(unknowns)
            fields = self._fields(way, at)
            moments = nnls(fields, self.data)[0]
            turns = [self._fields(each, at) @ moments for each in sideways]
            moves = [(self._fields(way, at + _STEP * each) - fields) / _STEP for each in np.eye(3)]
            columns = np.column_stack(
                [*turns, (np.dstack(moves) * moments[:, None]).reshape(len(fields), -1)]
            )
            basis = np.linalg.qr(fields[:, moments > 0])[0]
            return columns - basis @ (basis.T @ columns)

        start = np.r_[0, 0, places.ravel()]
        found = least_squares(
            residual,
            start,
            jacobian,
            ftol=1e-4,
            max_nfev=30,
            x_scale=np.r_[1, 1, np.full(places.size, 0.1)],
        )
        spread = np.sum(np.linalg.pinv(found.jac)[:2] ** 2) * np.mean(found.fun**2)
        return _Fit(*model(found.x), -found.fun, math.degrees(1) ** 2 * spread)


def _angle(first: Floats, second: Floats) -> float:
    return math.degrees(math.atan2(np.linalg.norm(np.cross(first, second)), first @ second))
