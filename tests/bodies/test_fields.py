"""Gradients and magnetics of every body, against Choclo, sums of dipoles and textbook values."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gridfx import GridfxWarning, InputError, bodies

G = 6.6743e-11 * 1e5
FIELD = {"inclination": -53, "declination": 17, "field_strength": 52_000}
ROCK = {"density": 400, "remanence": (3, 25, 140)}
SIZES = {"length": 500, "thickness": 90, "extent": 260, "x": 70, "y": -40}
OUTLINE = [(-100, 80), (150, 80), (150, 200), (20, 330)]
BODIES = [
    bodies.Sphere(x=70, y=-40, depth=200, radius=90, **ROCK),
    bodies.Cylinder(x=70, depth=200, radius=90, strike=25, **ROCK),
    bodies.ThinSlab(x=-70, depth=200, thickness=30, strike=25, **ROCK),
    bodies.Slab(x=-70, top=100, bottom=300, dip=60, strike=25, **ROCK),
    bodies.Prism(west=-100, east=150, south=-200, north=60, top=80, bottom=300, **ROCK),
    bodies.Polygon(vertices=OUTLINE, strike=25, **ROCK),
    bodies.Polygon(vertices=OUTLINE[::-1], strike=25, strike_length=400, **ROCK),
    bodies.Plate(**SIZES, top=100, strike=25, dip=55, **ROCK),
    bodies.Ellipsoid(**SIZES, depth=200, strike=25, dip=55, pitch=20, **ROCK),
]
X, Y, UP = np.random.default_rng(0).uniform((-500, -400, 0), (600, 500, 60), (30, 3)).T
each_body = pytest.mark.parametrize("body", BODIES, ids=lambda body: type(body).__name__)


def towards(inclination, declination):
    """East, north and up."""
    i, d = np.radians([inclination, declination])
    return np.array([np.cos(i) * np.sin(d), np.cos(i) * np.cos(d), -np.sin(i)])


def close(ours, truth, share=1e-5):
    np.testing.assert_allclose(ours, truth, atol=share * np.abs(truth).max())


def along(field, way):
    a, b = (field(X + s * way[0], Y + s * way[1], UP + s * way[2]) for s in (0.05, -0.05))
    return (a - b) / 0.1


@each_body
def test_poisson_s_relation(body):
    gravity = along(lambda x, y, up: body.at(x, y, up=up), towards(25, 140))
    close(body.at(X, Y, up=UP, component="down", **FIELD), 300 / (G * 400) * gravity)


@each_body
@pytest.mark.parametrize(("name", "way"), [("ee", "x"), ("en", "x"), ("en", "y"), ("nn", "y")])
def test_the_level_gradients_are_of_one_potential(body, name, way):
    other = name.replace({"x": "e", "y": "n"}[way], "", 1) + "z"
    down = along(lambda x, y, up: body.at(x, y, up=up, component=name), (0, 0, -1))
    close(body.at(X, Y, up=UP, component=other, derivative=way), down)


@each_body
@pytest.mark.parametrize(("axis", "way"), [("x", (1, 0, 0)), ("y", (0, 1, 0)), ("z", (0, 0, -1))])
def test_magnetic_derivatives(body, axis, way):
    wanted = along(lambda x, y, up: body.at(x, y, up=up, **FIELD), way)
    close(body.at(X, Y, up=UP, derivative=axis, **FIELD), wanted)


@each_body
def test_laplace_outside_and_poisson_inside(body):
    x, up = {bodies.Polygon: (80, -160), bodies.Ellipsoid: (85, -190)}.get(type(body), (115, -190))
    trace = sum(body.at(x, -60, up=[50, up], component=c) for c in ("ee", "nn", "zz"))
    assert trace == pytest.approx([0, -4 * np.pi * G * 400], abs=1e-9)


def test_a_prism_is_choclo_s_even_over_its_corners():
    choclo = pytest.importorskip("choclo")
    x, y, up = np.r_[X, -100, 150], np.r_[Y, 60, 0], np.r_[UP, 0, 0]
    box, vector = (-100, 150, -200, 60, -300, -80), 3 * towards(25, 140)
    field = [choclo.prism.magnetic_field(*at, *box, *vector) for at in zip(x, y, up, strict=True)]
    wanted = 1e9 * np.array(field) @ towards(-53, 17)
    close(BODIES[4].at(x, y, up=up, **FIELD), wanted)
    level = {"x": -100, "y": -70, "top": 190, "length": 260, "thickness": 220, "extent": 250}
    close(bodies.Plate(**level, dip=0, **ROCK).at(x, y, up=up, **FIELD), wanted)
    outline = [(-100, 80), (150, 80), (150, 300), (-100, 300)]
    polygon = bodies.Polygon(vertices=outline, y=-70, strike_length=260, **ROCK)
    close(polygon.at(x, y, up=up, **FIELD), wanted)


@pytest.mark.parametrize("body", BODIES[-2:], ids=["plate", "ellipsoid"])
def test_a_dipping_body_is_a_sum_of_dipoles(body):
    """It starts level, with its length to the north and its extent to the east."""
    steps = (np.arange(40) + 0.5) / 40 - 0.5
    cube = np.stack(np.meshgrid(steps, steps, steps), -1).reshape(-1, 3)
    is_plate = isinstance(body, bodies.Plate)
    cube = cube + np.array([0.5, 0, 0]) if is_plate else cube[np.linalg.norm(cube, axis=1) < 0.5]
    turn = Rotation.from_euler("zyz", [0 if is_plate else -20, 55, -25], degrees=True)
    points = turn.apply(cube * (260, 500, 90)) + np.array([70, -40, -100 if is_plate else -200])
    r = np.c_[X, Y, UP][:, None] - points
    size, m, f = np.linalg.norm(r, axis=2), 3 * towards(25, 140), towards(-53, 17)
    volume = 260 * 500 * 90 * (1 if is_plate else np.pi / 6)
    dipoles = (3 * (r @ m) * (r @ f) / size**2 - m @ f) / size**3
    close(body.at(X, Y, up=UP, **FIELD), 100 * volume * dipoles.mean(axis=1), 3e-3)
    close(body.at(X, Y, up=UP), G * 400 * volume * (r[..., 2] / size**3).mean(axis=1), 3e-3)


def test_self_demagnetization():
    pole = {"inclination": 90, "declination": 0, "field_strength": 50_000}
    ball = bodies.Sphere(depth=200, radius=50, susceptibility=3)
    assert ball.at(0, **pole) == pytest.approx(2 / 3 * 1.5 * 50_000 / 4**3)
    round_ = bodies.Ellipsoid(depth=200, length=100, thickness=100, extent=100, susceptibility=3)
    close(round_.at(X, Y, **FIELD), ball.at(X, Y, **FIELD))
    # Along a spheroid twice as long as it is wide, N is ln(2 + √3) / (1.5·√3) − 1/3.
    rod, n = replace(round_, extent=200), np.log(2 + 3**0.5) / (1.5 * 3**0.5) - 1 / 3
    rigid = replace(rod, susceptibility=None, remanence=(3 * 50_000 / 400 / np.pi, 90, 0))
    close(rod.at(X, Y, **pole), rigid.at(X, Y, **pole) / (1 + 3 * n))
    pipe = bodies.Cylinder(depth=200, radius=50, susceptibility=3)
    assert pipe.at(0, **pole) == pytest.approx(3 / 2.5 * 50_000 / 2 / 4**2)
    with pytest.warns(GridfxWarning, match="own field weakens"):
        bodies.Plate(**SIZES, top=100, susceptibility=0.5).at(0, **pole)


def test_grids_say_what_they_are():
    nodes = {"region": (0, 500, 0, 300), "spacing": 100}
    assert BODIES[0].grid(**nodes, **FIELD).attrs["units"] == "nT"
    assert BODIES[0].grid(**nodes, component="uv").attrs["units"] == "mGal/m"
    assert BODIES[0].profile((0, 0), (9, 9), spacing=1, derivative="z", **FIELD).units == "nT/m"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bodies.Sphere(depth=9, radius=1), "needs a density, a susceptibility"),
        (lambda: bodies.Sphere(depth=9, radius=1, susceptibility=4500), "no rock has"),
        (lambda: bodies.Sphere(depth=9, radius=1, remanence=2), "intensity in A/m"),
        (lambda: bodies.Sphere(depth=9, radius=1, remanence=(2, 140, 25)), "-90 and 90"),
        (lambda: bodies.Sphere(depth=9, radius=1, susceptibility=0.1).at(0), "no density"),
        (lambda: bodies.Sphere(depth=9, radius=1, density=99).at(0, **FIELD), "no susceptibility"),
        (lambda: BODIES[0].at(0, inclination=60, declination=0), "field_strength"),
        (lambda: BODIES[0].at(0, **FIELD | {"field_strength": 52}), "in nT"),
        (lambda: BODIES[0].at(0, derivative="zz", **FIELD), "at most"),
        (lambda: bodies.Plate(**SIZES, top=9, dip=-40, density=99), "0 to 180"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
