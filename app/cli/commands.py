"""Every command, in the order that `--help` lists them."""

from collections.abc import Callable
from typing import Annotated

import typer

import siaga
from siaga.cli import building, calibrating, cities, listing, scoring, serving, simulating, solving, studies, suite
from siaga.cli.frame import Reply, command

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
importers = typer.Typer(
    no_args_is_help=True, help="Turn a published data set into a city folder.", rich_markup_mode=None
)
suites = typer.Typer(no_args_is_help=True, help="The benchmark instances, and their records.", rich_markup_mode=None)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"siaga {siaga.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    _: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    """Where should a city's emergency vehicles wait? Many solvers propose plans; one simulator judges them all."""


_MAIN: list[Callable[..., Reply]] = [
    studies.compare,
    solving.solve,
    simulating.simulate,
    scoring.score,
    studies.sweep,
    studies.run,
]
_MAIN += [
    studies.report,
    serving.serve,
    cities.check,
    listing.solvers,
    cities.init,
    building.build,
    calibrating.calibrate,
    cities.generate,
]
_IMPORTS: list[Callable[..., Reply]] = [cities.jakarta, cities.orlib, cities.matrix]
_SUITE: list[Callable[..., Reply]] = [suite.make, suite.score]
for group, functions in ((app, _MAIN), (importers, _IMPORTS), (suites, _SUITE)):
    for function in functions:
        group.command()(command(function))
app.add_typer(importers, name="import")
app.add_typer(suites, name="suite")
