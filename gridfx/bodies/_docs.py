"""The passages that the bodies' docstrings share."""

from gridfx._core.passages import Documented, with_passages

_PASSAGES = {
    "properties": """
        density: Its contrast with the host rock, Δρ, in kg/m³, or a string such as "0.3 g/cm3".
        susceptibility: Its contrast in magnetic susceptibility, in SI.
        remanence: Its remanent magnetisation: the intensity in A/m, the inclination in degrees
            down, and the declination in degrees clockwise from the y axis.
    """,
    "which_field": """
        derivative: Of the field, along the axes x (east), y (north) and z (down), such as "z" or
            "xy". Gravity takes up to two, and the other fields one.
        component: "gravity"; its gradient "ee", "en", "nn", "ez", "nz", "zz" or "uv"; the
            magnetic "total_field" anomaly; or that field's "east", "north" or "down". The default
            is "total_field" if an inducing field is given, and else "gravity".
        inclination: That of the inducing field, in degrees, positive down.
        declination: That of the inducing field, in degrees clockwise from the y axis.
        field_strength: That of the inducing field, in nT.
    """,
}


def with_body_docs(documented: Documented) -> Documented:
    return with_passages(_PASSAGES, documented)
