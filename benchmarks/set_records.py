"""Update the suite's records from the results of `siaga suite score`: `python benchmarks/set_records.py RESULTS`.

The best of many plans on the judging calls is partly the luckiest. So the contender is picked on other calls, and it
takes a record only by beating it beyond chance.
"""

import sys
from pathlib import Path

import numpy as np
import tomli_w
from judging import judged

import siaga
from siaga.files.atomic import write_text
from siaga.files.plans import write_plan
from siaga.studies.candidate import tally_of
from siaga.suite.instances import INSTANCES
from siaga.suite.records import RECORDS, records
from siaga.suite.scoring import KPI, ON_TARGET, scores

PICKING_CALLS = 2_000_000


def contender(results):
    entries = [c for c in results.candidates if c.eligible and c.kpis and not c.plan.is_timetable]
    best = max(c.kpis[KPI].mean for c in entries)
    plans = {c: c.plan for c in entries if c.kpis[KPI].mean >= best - ON_TARGET}
    survival = judged(results.city_of(entries[0]), plans, PICKING_CALLS, on_ciw=False)
    return max(plans, key=lambda c: survival[c].mean())


def beats_record(name, results, candidate):
    table = scores({name: results})
    row = [c for c in results.candidates if not c.is_baseline].index(candidate)
    return table["high"][row] < 0


def main(folder):
    values = {name: record.model_dump() for name, record in records().items()}
    for name in (name for name in INSTANCES if (folder / name).is_dir()):
        results = siaga.load_run(folder / name)
        chosen = contender(results)
        if name in values and (chosen.is_baseline or not beats_record(name, results, chosen)):
            continue
        survival, current = (np.round(tally_of(c).series[KPI], 6).tolist() for c in (chosen, results.candidates[0]))
        values[name] = {"found_by": chosen.source, "survival": survival, "current": current}
        if INSTANCES[name].source is None:
            write_plan(RECORDS / f"{name}.csv", chosen.plan)
        print(f"{name}: {np.mean(survival):.2%}, by {chosen.name}")
    write_text(RECORDS / "values.toml", tomli_w.dumps({name: values[name] for name in INSTANCES if name in values}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
