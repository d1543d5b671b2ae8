"""Every command, in the order that `--help` lists them."""

from typing import Annotated

import typer

import siaga
from siaga.cli import building, cities, plans, studies
from siaga.cli.frame import command

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
importers = typer.Typer(
    no_args_is_help=True, help="Turn a published data set into a city folder.", rich_markup_mode=None
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"siaga {siaga.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    _: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    """Where should a city's emergency vehicles wait? Many solvers propose plans; one simulator judges them all."""


for function in (studies.compare, plans.solve, plans.simulate, plans.score, studies.sweep, studies.run, studies.report):
    app.command()(command(function))
for function in (cities.check, plans.solvers, cities.init, building.build, cities.generate):
    app.command()(command(function))
for function in (cities.jakarta, cities.orlib, cities.matrix):
    importers.command()(command(function))
app.add_typer(importers, name="import")
