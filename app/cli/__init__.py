"""The command line. Commands import what they need when they run, so that `--help` is instant."""

import os
import sys


def main() -> None:
    # Siaga runs its own threads and processes; idle BLAS threads would only spin against them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):  # a letter that the terminal cannot show must not end the command
        getattr(stream, "reconfigure", lambda **_: None)(errors="replace")
    from siaga.optimise.milp import stragglers  # first, so that its exit handler runs last

    # isort: split
    from siaga.models.garbage import importing, own_process

    own_process()
    with importing():
        from siaga.cli.commands import app

    try:
        app(prog_name="siaga", windows_expand_args=False)  # else a * or %NAME% in a value is rewritten there
    except SystemExit as end:
        stragglers.leave_at_exit(end.code if isinstance(end.code, int) else int(end.code is not None))
        raise
