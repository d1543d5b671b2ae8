"""Everything in a run folder that is made from its results."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from siaga.files.atomic import write_bytes, write_json, write_text
from siaga.models.errors import InputError
from siaga.report.exports import geojson_layers, write_book
from siaga.report.maps import can_map
from siaga.report.page import render
from siaga.report.paper_charts import to_file
from siaga.report.run_charts import run_charts
from siaga.report.table_files import write_tables
from siaga.report.views import main_charts, shown_plans, view_of
from siaga.studies.folder import RunFolder, read_json
from siaga.verdict.verdict import Verdict

_LIST = "outputs.json"
_NOT_FOR_PAPERS = ("map_response", "map_response_change", "map_coverage", "map_demand", "map_moves")


def write_outputs(findings: Verdict, tables: Mapping[str, pd.DataFrame], pdf: bool = False) -> None:
    folder = RunFolder(findings.folder)
    written = write_tables(findings, tables)
    shown = shown_plans(findings)
    charts, views = run_charts(findings, tables), [view_of(findings, candidate) for candidate in shown]
    write_text(folder.inside("report.html"), render(findings, tables, charts, views))
    write_book(folder.inside("results.xlsx"), findings, tables)
    for layer, content in geojson_layers(findings, [c for c in shown if can_map(findings.cities[c.city])]).items():
        written.append(f"geojson/{layer}.geojson")
        write_json(folder.inside(written[-1]), content)
    for name, chart in main_charts(charts, views).items():
        for kind in () if name in _NOT_FOR_PAPERS else ("svg", "pdf") if pdf else ("svg",):
            written.append(f"figures/{name}.{kind}")
            write_bytes(
                folder.inside(written[-1]),
                to_file(replace(chart, title=chart.title + " (made-up data)" * findings.made_up), kind),
            )
    _remove_outdated(folder, written)


def _remove_outdated(folder: RunFolder, written: list[str]) -> None:
    """What an earlier run here wrote and this one did not would pass for a result. Users' own files are left."""
    try:
        earlier = list(read_json(folder.inside(_LIST))["files"])
    except (InputError, KeyError, TypeError):
        earlier = []
    for name in earlier:
        if (
            name not in written
            and isinstance(name, str)
            and name.startswith(("tables/", "plans/", "geojson/", "figures/"))
            and ".." not in name
            and (path := folder.inside(name)).exists()
            # Where case does not count, an old name may be that of a new file.
            and not any(path.samefile(folder.inside(new)) for new in written if new.casefold() == name.casefold())
        ):
            path.unlink()
    write_json(folder.inside(_LIST), {"files": written})
