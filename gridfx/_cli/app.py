"""The `gridfx` program: its commands, and what they all share."""

import functools
import gc
import inspect
import warnings
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Annotated, Any

import typer

import gridfx
from gridfx._cli.commands import (
    filters,
    gridding,
    grids,
    interpret,
    jobs,
    lines,
    models,
    plot,
    reduce,
    survey,
)
from gridfx._cli.report import Report, print_problem
from gridfx._core.errors import GridfxError, GridfxWarning, InputError, LimitError
from gridfx._core.messages import Message, as_message
from gridfx._core.progress import quiet as quietly

COMMANDS: tuple[Callable[..., Report], ...] = (
    *(jobs.demo, jobs.run, survey.survey, reduce.terrain, reduce.reduce, reduce.check),
    *(gridding.grid, gridding.validate, filters.filter, filters.separate, plot.plot),
    *(interpret.power, interpret.depth, interpret.contacts, interpret.basement, interpret.isostasy),
    *(models.fit, models.mass, models.invert),
    *(grids.convert, grids.merge, grids.calc, grids.sample, grids.profile),
    *(lines.magnetic, lines.level, lines.eotvos, survey.compare),
    *(jobs.info, jobs.replay, jobs.make),
)
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_SHARED_FLAGS = {
    "as_json": typer.Option("--json", help="Print the report as JSON."),
    "quiet": typer.Option("--quiet", "-q", help="Show no progress bar."),
}


def main() -> None:
    """Run the command line."""
    # The libraries' many lasting objects are slow to scan for cycles, both on import and at exit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        build_app()(prog_name="gridfx")
    finally:
        gc.freeze()


def build_app() -> typer.Typer:
    """The program with all its commands."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_program)
    for function in COMMANDS:
        kind = filters.Command if function is filters.filter else None
        app.command(function.__name__, cls=kind)(_as_command(function))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gridfx {gridfx.__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Gravity from the meter to the map. Start with: gridfx demo"""


def _as_command(function: Callable[..., Report]) -> Callable[..., None]:
    """Add the shared flags, print the report, and turn errors and warnings into plain lines."""

    own = inspect.signature(function).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)
    }

    def flags_of(name: str) -> Any:
        return inspect.signature(groups[name]).parameters if name in groups else {name: own[name]}

    def taken(name: str, arguments: dict[str, Any]) -> Any:
        given = {flag: arguments[flag] for flag in flags_of(name)}
        return groups[name](**given) if name in groups else given[name]

    @functools.wraps(function)
    def command(*, as_json: bool, quiet: bool, **arguments: Any) -> None:
        warned: list[Message] = []

        def show(message: Warning | str, category: type[Warning], *_: Any) -> None:
            text = message.args[0] if isinstance(message, GridfxWarning) else str(message)
            if text not in warned:
                warned.append(as_message(text, category.__name__))
                print_problem("Warning", message)

        try:
            with warnings.catch_warnings(), quietly(quiet):
                warnings.simplefilter("always", GridfxWarning)
                warnings.showwarning = show  # type: ignore[assignment]
                report = function(**{name: taken(name, arguments) for name in own})
        except GridfxError as error:
            print_problem("Error", error)
            raise typer.Exit(2 if isinstance(error, InputError | LimitError) else 1) from error
        except MemoryError as error:
            print_problem("Error", "Out of memory. Use a coarser spacing or a smaller region.")
            raise typer.Exit(1) from error
        report.show(as_json=as_json, warnings=warned)
        if report.exit_code:
            raise typer.Exit(report.exit_code)

    shared = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=False, annotation=Annotated[bool, option]
        )
        for name, option in _SHARED_FLAGS.items()
    ]
    flags = {flag: each for name in own for flag, each in flags_of(name).items()}
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in flags.values()] + shared
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command
