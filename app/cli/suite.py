"""`siaga suite`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from siaga.cli import flags, terminal
from siaga.cli.flags import flag
from siaga.cli.frame import Reply
from siaga.cli.studies import Solvers, solver_entries
from siaga.cli.terminal import number, say, table

Folder = Annotated[Path, Argument(metavar="DIR", help="The suite's folder, with a city for each instance.")]


def make(
    folder: Folder,
    data: Annotated[Path | None, flag("A folder that holds the data of jakarta and edmonton.", "DIR")] = None,
) -> Reply:
    """Write the suite's instances. Those that are already there are left as they are."""
    from siaga.suite.instances import NAME, make_suite

    made = list(make_suite(folder, data))
    said = f"{folder} holds {len(made)} instances of {NAME}: {', '.join(made)}. Next: siaga suite score {folder}"
    return Reply({"suite": NAME, "instances": made}, lambda: say(said))


def score(
    folder: Folder,
    solvers: Solvers = None,
    settings: flags.Settings = None,
    plans: Annotated[list[str] | None, flag("A plan to score; repeat for several.", "INSTANCE=FILE", "--plan")] = None,
    instances: Annotated[list[str] | None, flag("Default: all that are there.", "NAME", "--instance")] = None,
    out: Annotated[Path | None, flag("Where the results go. Default: DIR/results.", "DIR")] = None,
    jobs: flags.Jobs = None,
) -> Reply:
    """Score solvers or plans against the records. With neither, every family is run, which takes most of an hour."""
    from siaga.report.table_files import cells
    from siaga.suite.instances import FAMILIES, NAME
    from siaga.suite.scoring import chosen_instances, request_for, run_all, scores
    from siaga.suite.summary import summary, write_summary

    given = [pair for plan in plans or () for pair in flags.pairs([plan], "--plan", "medan=mine.csv").items()]
    entries = solver_entries(solvers or ([] if given else list(FAMILIES)), settings)
    names = chosen_instances(folder, flags.split(instances)) if entries or instances else []
    names += chosen_instances(folder, [name for name, _ in given]) if given else []
    requests = {
        name: request_for(folder, name, entries, [file for instance, file in given if instance == name])
        for name in names
    }
    out = out or folder / "results"
    with terminal.progress() as progress:
        found = scores(run_all(requests, out, jobs, progress))
    write_summary(out, found)
    rows = [dict(zip(found.columns, row, strict=True)) for row in cells(found)]

    def show() -> None:
        by_source = summary(found).set_index("source")
        say(f"{NAME}: points of survival behind the record. Medan and the generated towns are made up.", "")
        shown = by_source.drop(columns=["on_target", "time_to_target"]).T
        table(
            ["Instance", *shown.columns],
            ([n, *(number(x, digits=2) for x in own)] for n, *own in cells(shown.reset_index())),
            1,
        )
        for row in rows:
            if row["note"] or row["beats_record"]:
                say(f"{row['source']} on {row['instance']}: {row['note'] or 'it beats the record, beyond chance.'}")
        say("", f"Every gap is in {out / 'scores.csv'}, with its interval.")

    return Reply({"suite": NAME, "out": str(out), "scores": rows}, show)
