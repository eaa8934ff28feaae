"""The passages that many filters' docstrings share, so that each stands once.

A line of a docstring that holds only `{name}` is replaced by the passage of that name.
"""

from gridfx._core.passages import Documented, with_passages

_PASSAGES = {
    # Arguments.
    "grid": """
        grid: The field: a grid, a profile, or a `Spectrum` of either, whose transform is then
            used again. Blanks need no preparation.
    """,
    "engine": """
        extend: What lies beyond the edges. "smooth" predicts the field there from the data,
            "mirror" reflects the grid, "taper" fades its edge values, and "none" takes it as
            periodic. A `Spectrum` keeps the choice that it was made with.
        detrend: What is taken off before the transform: "plane" (through the rim of the data),
            "mean" or "none". The filter's effect on that trend is put back.
        noise_below: The wavelength under which the data are noise, not to be carried into blanks
            or beyond the edges: in metres, or a string such as "2 km". "auto" measures it along
            the edges, and records it. With one value for all, such as 0 for exact data, the
            result of a sum of grids is the sum of their results.
        reference: A wider, coarser field that tells what lies beyond the data: a grid, a file, or
            "earth" for the bundled gravity model. Its level is fitted, it is taken off, and it is
            filtered on its wider area and put back. Where the grid does not tell the kind of
            anomaly, write "earth:bouguer", "earth:free_air" or "earth:mixed".
    """,
    "up": """
        up: A height to continue upward by first, which calms noise: in metres, or a string such
            as "2 km".
    """,
    "up_or_auto": """
        up: A height to continue upward by first, which calms noise: in metres, or a string such
            as "2 km". "auto" is one cell.
    """,
    "up_by_noise": """
        up: A height to continue upward by first: in metres, or a string such as "500 m". By
            default each place gets the least height at which it is clear of its noise. Depths are
            still below the grid's own level.
    """,
    "gradient_units": """
        units: The result's unit, such as "mGal/km", or "E" (eötvös) for a first derivative of
            gravity. By default lengths are in metres, as in "mGal/m".
    """,
    "regularize": """
        regularize: The cut-off wavelength of a cosine low-pass that holds noise in check: in
            metres, or a string such as "3 km". "auto" fits sources and noise to the radial
            spectrum, takes the cut-off with the least expected error, and records it. "none" or
            None damps nothing.
    """,
    "wavelength": """
        wavelength: The cut-off, in metres, or a string such as "20 km". It must span at least
            two cells.
    """,
    "band": """
        shortest: The shorter cut-off wavelength, in metres, or a string such as "2 km". It must
            span at least two cells.
        longest: The longer cut-off wavelength, in metres, or a string such as "20 km".
    """,
    "roll_off": """
        kind: The shape of the roll-off: "butterworth", "gaussian" or "cosine".
        order: For "butterworth": a positive number. A higher order is steeper, and rings more.
        width: For "cosine": half the width of the roll-off, as a share of k₀, up to 1.
    """,
    "strike": """
        azimuth: The strike, in degrees clockwise from the grid's north.
        width: The angle from that strike at which the filter has no more effect, from 1 to 90
            degrees.
    """,
    "field_angles": """
        inclination: That of the Earth's field, in degrees, positive down.
        declination: That of the Earth's field, in degrees clockwise from the grid's north.
    """,
    "field_angles_or_date": """
        inclination: That of the Earth's field, in degrees, positive down.
        declination: That of the Earth's field, in degrees clockwise from north.
        date: In place of those two angles: the survey's date or year, such as "1990-06-30", at
            which to take them from the IGRF in the middle of the grid. It needs a CRS, and the
            extra `gridfx[igrf]`.
        north: What declinations count from. "true" is turned to the north of the grid's
            projection, if it has one; "grid" is taken as it is.
    """,
    "levels": """
        height: The grid's elevation: in metres, or a string such as "400 m", or a grid of them. A
            grid that was made on a level knows its own. It adds the column `elevation`.
        dem: The ground's elevation. With the grid's, it adds the column `depth_below_ground`.
            Gravity of no known height is taken to lie on it.
        clearance: The survey's height above the ground, in metres or as a grid. It adds
            `depth_below_ground`, and with a DEM also `elevation`.
    """,
    "reading": """
        input_units: The data's unit, such as "mGal", "E" or "nT", if they do not carry it. With an
            inducing field, data of no stated unit are in nT.
        component: Which gravity gradient they are: "ee", "en", "nn", "ez", "nz", "zz" or "uv". Or
            which part of a magnetic anomaly: "east", "north" or "down". By default it is what they
            say; or else the vertical gradient, or the total field.
    """,
    "inducing_field": """
        inclination: For magnetic data, that of the Earth's field, in degrees, positive down. Data
            from `reduce_magnetic` carry their field, and need none of these.
        declination: That of the Earth's field, in degrees clockwise from north.
        field_strength: That of the Earth's field, in nT.
        date: In place of those three: the survey's date or year, such as "1990-06-30", at which to
            take them from the IGRF. It needs a CRS, and the extra `gridfx[igrf]`.
        north: What the declination counts from. "true" is turned to the north of the projection,
            if there is one; "grid" is taken as it is.
    """,
    "magnetization": """
        magnetization_inclination: With remanence, that of the total magnetisation, in degrees,
            positive down. Without it, the magnetisation is taken as induced.
        magnetization_declination: With remanence, that of the total magnetisation, in degrees
            clockwise from the same north as `declination`.
        max_gain: The most that the change of direction may amplify any wave, which stops stripes
            at low latitude. With 20, a reduction to the pole is within 1% of exact beyond 16° of
            inclination.
    """,
    "contrast": """
        density: The bodies' density contrast, in kg/m³, or a string such as "0.3 g/cm3".
        magnetization: Their magnetisation at that contrast, in A/m.
    """,
    # Equations.
    "k": """
        Here k = √(kx² + ky²) is the wavenumber in rad/m, and kx and ky are its east and north
        parts.
    """,
    "gradients": """
        Here g_x, g_y and g_z are the field's derivatives towards east, north and down, each
        taken in the wavenumber domain.
    """,
    "lowpass": """
        With k the wavenumber in rad/m, and k₀ = 2π over the cut-off wavelength, L(k) is:

        - for "butterworth", 1 / (1 + (k/k₀)^(2·order)), which is ½ at k₀;
        - for "gaussian", exp(−k² / 2k₀²), as in Oasis montaj, which is gentlest and never rings;
        - for "cosine", 1 up to k₀(1 − width), then half a cosine down to 0 at k₀(1 + width).
    """,
    "strike_pass": """
        For features that strike at an angle δ from `azimuth`, D = cos²(90°·δ / width) up to
        δ = width, and 0 beyond. The mean and a regional plane have no strike, so D is 0 for them.
    """,
    "theta_factors": """
        For a unit vector (e, n, d) towards east, north and down, Θ = d + i·(e·kx + n·ky) / k,
        where kx, ky and k are the east, north and total wavenumbers in rad/m. Θf is that of the
        Earth's field, and Θm that of the magnetisation.
    """,
    # Results.
    "same_nodes": "It has the input's coordinates, CRS and blanks, and its history with this step.",
    "operator": "An operator for `gridfx.apply` or `Spectrum.apply`.",
    "depth_table": """
        One row for each solution: `x`, `y` (and `longitude`, `latitude` if there is a CRS), then
        `depth`, `x_sigma`, `y_sigma` and `depth_sigma` in metres. The errors come from the noise,
        with a tenth of the distance to the source added to the depth's for its neighbours. They
        take the kind of source as right, and grow with the stations' spacing. `upper_bound` marks
        a source that may be shallower. `background`, which only Euler's method finds, is blank.
    """,
    # References.
    "blakely": """
        Blakely, R. J. (1995). Potential Theory in Gravity and Magnetic Applications. Cambridge
        University Press.
    """,
    "baranov": """
        Baranov, V. (1957). A new method for interpretation of aeromagnetic maps:
        pseudo-gravimetric anomalies. Geophysics 22(2). doi:10.1190/1.1438369
    """,
    "spector": """
        Spector, A. and Grant, F. S. (1970). Statistical models for interpreting aeromagnetic
        data. Geophysics 35(2), 293–302.
    """,
    # The data of the examples.
    "sphere": """
        A sphere of 1.68e12 kg, 2 km down, has a peak of 2.8 mGal:

        >>> body = gridfx.bodies.Sphere(x=9000, y=7000, depth=2000, radius=1000, density=400)
        >>> grid = body.grid(region=(0, "20 km", 0, "16 km"), spacing=250)
    """,
    "ridge": """
        A horizontal cylinder that strikes north has a peak of 2.1 mGal:

        >>> body = gridfx.bodies.Cylinder(x=9000, depth=2000, radius=500, density=400, strike=0)
        >>> grid = body.grid(region=(0, "20 km", 0, "16 km"), spacing=250)
    """,
    "contact": """
        A thick block, whose top is 1 km down, lies east of x = 9.1 km:

        >>> sides = {"west": 9100, "east": 2e5, "south": -2e5, "north": 2e5}
        >>> body = gridfx.bodies.Prism(**sides, top=1000, bottom=20_000, density=200)
        >>> grid = body.grid(region=(0, "20 km", 0, "16 km"), spacing=250)
    """,
    "dipole": """
        A dipole of 1e9 A·m², 1 km below the origin, in a field that dips 60° to the north:

        >>> import numpy as np, xarray as xr
        >>> axis = np.arange(-12_000.0, 12_001, 250)
        >>> x, y = xr.DataArray(axis, {"x": axis}), xr.DataArray(axis, {"y": axis})
        >>> r = np.sqrt(y**2 + x**2 + 1000**2)
        >>> cosine = (y * np.cos(np.pi / 3) - 1000 * np.sin(np.pi / 3)) / r
        >>> tmi = (1e11 * (3 * cosine**2 - 1) / r**3).assign_attrs(units="nT")
    """,
}


def with_shared_docs(documented: Documented) -> Documented:
    """Fill the passages into a docstring. It goes below `@step`, which copies the docstring."""
    return with_passages(_PASSAGES, documented)
