"""What a dispatch room and a roster clerk work from, as tables."""

from collections import Counter

import pandas as pd

from siaga.verdict.verdict import Verdict


def compliance_tables(findings: Verdict) -> pd.DataFrame:
    """With so many vehicles of a type free, these posts are filled. A table that lost to standing still is left out."""
    rows = []
    for candidate in findings.candidates:
        table = candidate.tuning["dispatch"].get("table", {}) if candidate.tuning else {}
        for vehicle, stations in table.items():
            for free, station in enumerate(stations, 1):
                posts = (name + f" ×{count}" * (count > 1) for name, count in Counter(stations[:free]).items())
                rows.append([candidate.name, vehicle, free, station, ", ".join(posts)])
    return pd.DataFrame(rows, columns=["name", "vehicle", "free", "next_post", "posts"])


def rosters(findings: Verdict) -> pd.DataFrame:
    rows = [
        {"name": c.name} | shift
        for c in findings.candidates
        if c.solution and c.solution.solver == "shifts"
        for shift in c.solution.details.get("roster", ())
    ]
    return pd.DataFrame(rows, columns=["name", "vehicle", "day", "start", "hours", "station", "crews"])
