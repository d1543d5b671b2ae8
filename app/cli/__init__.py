"""The command line. Commands import what they need when they run, so that `--help` is instant."""

import os


def main() -> None:
    # Siaga runs its own threads and processes; idle BLAS threads would only spin against them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from siaga.cli.commands import app

    app(prog_name="siaga")
