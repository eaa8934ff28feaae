"""Simple bodies: their closed-form fields, the rules that give their depth, and rock densities."""

from gridfx.bodies._body import Body
from gridfx.bodies._dipping import Ellipsoid, Plate
from gridfx.bodies._polygon import Polygon
from gridfx.bodies._rocks import rock_densities
from gridfx.bodies._rules import Estimate, estimate
from gridfx.bodies._shapes import Cylinder, Prism, Slab, Sphere, ThinSlab

__all__ = [
    "Body",
    "Cylinder",
    "Ellipsoid",
    "Estimate",
    "Plate",
    "Polygon",
    "Prism",
    "Slab",
    "Sphere",
    "ThinSlab",
    "estimate",
    "rock_densities",
]
