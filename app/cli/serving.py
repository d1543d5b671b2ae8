"""`serve`."""

import sys
import webbrowser
from contextlib import closing, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from siaga.cli import flags
from siaga.cli.flags import flag
from siaga.cli.frame import Reply, complain
from siaga.models.errors import InputError, Place
from siaga.models.garbage import importing


def serve(
    city: flags.CityArgument,
    hints: flags.Hints,
    run: Annotated[Path | None, flag("A run of this city, whose plans become alternatives.", "DIR")] = None,
    port: Annotated[int, flag("On this machine alone. Default: a free one.", "N")] = 0,
    work: Annotated[Path | None, flag("Where the work is kept. Default: a folder under runs/.", "DIR")] = None,
    browse: Annotated[bool, flag("Open the page in a browser.", None, "--open")] = False,
    jobs: flags.Jobs = None,
) -> Reply:
    """Ask "what if?" on a map, and get the answer in a second. Prints the page's address."""
    if not (find_spec("starlette") and find_spec("uvicorn")):
        raise InputError('serve needs a web server. Install siaga with its extra, as in `pip install ".[web]"`.')
    if not 0 <= port <= 65535:
        raise Place(flag="--port").error(f"{port} is not a port. Give 1 to 65535, or leave it out.")
    with importing():
        from siaga.api.whatif.session import WhatIf
        from siaga.files.city_reader import read_city
        from siaga.web.server import Server

    with closing(WhatIf(read_city(city, hints.given()), work, jobs)) as whatif:
        if run is not None:
            whatif.add_run(run)
        server = Server(whatif, port)
        print(server.address, file=sys.__stdout__, flush=True)  # a command's other output waits for its end
        complain(f"Your work is kept in {whatif.folder.path}. Ctrl-C stops the page.")
        if browse:
            webbrowser.open(server.address)
        with suppress(KeyboardInterrupt):
            server.run()
    return Reply({"work": str(whatif.folder.path)}, lambda: None)
