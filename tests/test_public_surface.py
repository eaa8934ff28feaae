"""The public names, signatures and flags are a promise to users.

`public_surface.txt` is today's, so that a change shows in review: after adding to the surface, run
this file as a script to write it again. The other `public_surface_*.txt` are what the releases
offered. They are never written again, and today's may only add names, flags and optional keywords.
"""

import ast
import dataclasses
import hashlib
import inspect
from pathlib import Path

import pytest
import typer.main

import gridfx
from gridfx._cli.app import build_app

SNAPSHOT = Path(__file__).with_name("public_surface.txt")
# Each release, by its commit since both are 0.1.0, and the SHA-256 of its surface.
RELEASED = {
    "21b1b2b": "fb038c5514346edb7252437ad723bc8526885dd098224585d9601c7a9b12b58d",
    "c4e6011": "fe60009f147fb6af1e56e032b0efee75c3bd79b69661bc0fafcb15092841cf66",
}
# The classes that users make. All others are results, whose constructors are not public.
MADE_BY_USERS = (gridfx.Spectrum, gridfx.bodies.Body)


def call(name, function):
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return f"{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}"


def describe(name, thing):
    if inspect.ismodule(thing):
        for member in sorted(thing.__all__):
            yield from describe(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        yield f"{name}({', '.join(base.__name__ for base in thing.__bases__)})"
    elif inspect.isclass(thing):
        yield call(name, thing) if issubclass(thing, MADE_BY_USERS) else name
        fields = (
            [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
        for member in sorted({*dir(thing), *fields} - set(dir(tuple))):
            if not member.startswith("_"):
                method = getattr(thing, member, None)
                is_method = inspect.isfunction(method)
                yield call(f"{name}.{member}", method) if is_method else f"{name}.{member}"
    else:
        yield call(name, thing) if callable(thing) else name


def commands():
    for name, command in typer.main.get_command(build_app()).commands.items():
        for flag in command.params:
            repeats = "..." if flag.multiple or flag.nargs == -1 else ""
            default = "required" if flag.required else f"= {flag.default}"
            yield f"$ gridfx {name} {'|'.join(flag.opts + flag.secondary_opts)}{repeats} {default}"


def surface():
    return [*describe("gridfx", gridfx), *commands()]


def breaks(promised, offered):
    """The promised lines that the offered ones do not honour."""
    now = dict(entry for line in offered for entry in entries(line))
    broken = [
        line
        for line in promised
        if not all(name in now and honours(now[name], was) for name, was in entries(line))
    ]
    for command in {line.split()[2] for line in promised if line.startswith("$")}:
        (was, required), (now_taken, now_required) = (
            demands(command, each) for each in (promised, offered)
        )
        if was != now_taken or now_required - required:
            broken.append(f"$ gridfx {command}: its arguments or required flags")
    return broken


def entries(line):
    """Each name on a line, with what is promised of it."""
    if line.startswith("$"):
        _, _, command, flags, default = line.split(" ", 4)
        spellings = flags.removesuffix("...").split("|")
        return [(f"{command} {flag}", (flags.endswith("..."), default)) for flag in spellings]
    name, bracket, rest = line.partition("(")
    return [(name, bracket + rest)]


def demands(command, lines):
    """A command's positional arguments in order, and the flags that it requires."""
    own = [line.split()[3:] for line in lines if line.startswith(f"$ gridfx {command} ")]
    required = {
        flags.split("|")[0].removesuffix("...") for flags, *rest in own if rest == ["required"]
    }
    return [flags.removesuffix("...") for flags, *_ in own if not flags.startswith("-")], required


def honours(now, was):
    if now == was or not was:
        return True
    if isinstance(was, tuple):  # what was required may become optional, or take several values
        return was[1] == "required" and now[0] >= was[0]
    if not now:
        return False
    (old_places, old_keywords), (places, keywords) = parameters(was), parameters(now)
    added = [keywords[name] for name in keywords.keys() - old_keywords.keys()]
    kept = all(
        name in keywords and was in (None, keywords[name]) for name, was in old_keywords.items()
    )
    return places == old_places and kept and None not in added


def parameters(signature):
    """The positional part as text, and each keyword's default, which is None if it has none."""
    arguments = ast.parse(f"def f{signature}: ...").body[0].args
    keywords = {
        keyword.arg: default and ast.unparse(default)
        for keyword, default in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
    }
    if arguments.kwarg:
        keywords["**"] = "any"
    arguments.kwonlyargs, arguments.kw_defaults, arguments.kwarg = [], [], None
    return ast.unparse(arguments), keywords


def released(release="21b1b2b"):
    return SNAPSHOT.with_stem(f"public_surface_{release}").read_text(encoding="utf-8").splitlines()


def edited(start, old, new):
    """The released surface with one line changed, or removed if `new` is None."""
    lines = released()
    (place,) = [number for number, line in enumerate(lines) if line.startswith(start)]
    assert old in lines[place]
    lines[place : place + 1] = [] if new is None else lines[place].replace(old, new).split("\n")
    return lines


@pytest.mark.parametrize("release", RELEASED)
def test_a_released_surface_is_frozen(release):
    text = "\n".join(released(release)) + "\n"
    assert hashlib.sha256(text.encode()).hexdigest() == RELEASED[release]


@pytest.mark.parametrize("release", RELEASED)
def test_the_surface_honours_a_released_one(release):
    assert breaks(released(release), surface()) == []


@pytest.mark.parametrize(
    ("start", "old", "new"),
    [
        ("gridfx.tilt(", "", None),
        ("gridfx.Adjustment.loops", "", None),
        ("gridfx.tilt(", "up=0.0, ", ""),
        ("gridfx.tilt(", "up=0.0", "up=1.0"),
        ("gridfx.tilt(", "up=0.0", "up"),
        ("gridfx.tilt(", "up=0.0", "up=0.0, needed"),
        ("gridfx.tilt(", "(grid", "(data"),
        ("gridfx.lowpass(", "grid, wavelength", "wavelength, grid"),
        ("gridfx.convert(", "output=None, *", "*, output=None"),
        ("gridfx.write_map(", ", **options", ""),
        ("gridfx.InputError(", ", ValueError", ""),
        ("$ gridfx run --spacing", "", None),
        ("$ gridfx run --density ", "2670", "2200"),
        ("$ gridfx run --output", "|-o", ""),
        ("$ gridfx run --dem", "...", ""),
        ("$ gridfx run --up", "None", "None\n$ gridfx run --needed required"),
        ("$ gridfx filter grid", "$", "$ gridfx filter first = None\n$"),
    ],
)
def test_the_comparison_sees_a_break(start, old, new):
    assert breaks(released(), edited(start, old, new))


@pytest.mark.parametrize(
    ("start", "old", "new"),
    [
        ("gridfx.tilt(", "up=0.0", "extra=None, up=0.0"),
        ("gridfx.history(", "data)", "data, *, extra=1)\ngridfx.extra(needed)"),
        ("$ gridfx run --up", "--up = None", "--up|-u = None\n$ gridfx run --extra = 1"),
    ],
)
def test_the_comparison_allows_an_addition(start, old, new):
    assert breaks(released(), edited(start, old, new)) == []


def test_the_surface_is_the_snapshot():
    assert surface() == SNAPSHOT.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    SNAPSHOT.write_text("\n".join(surface()) + "\n", encoding="utf-8")
