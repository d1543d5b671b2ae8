"""Calibration: what it recovers of known settings, and how well it reproduces a real service."""

import json

import numpy as np
import pandas as pd
from harness import SCRATCH, measured, outside, show
from made_up_logs import calibrated, log_of, really, town, worst_speed_error

LOG_FLAGS = ["--filter", "Call Type=Medical Incident", "--priority", "3=emergency,2=other"]
LOG_FLAGS += ["--vehicle-filter", "Unit Type=MEDIC|PRIVATE"]
DISPATCH = '[dispatch]\npolicy = "priority"\nfree_at = "clear"\n'


def calibration_recovery(seeds=10):
    """120 days of a town with 80 calls a day, of which 60 are fitted on."""
    cases = {
        "Queue, free at the station": (town(), []),
        "Rerouting, free on clearing": (town(policy="priority-reroute", free_at="clear"), []),
        "No station or hospital named": (town(), ["station", "destination"]),
    }
    for name, (city, dropped) in cases.items():
        truth, errors, verdicts = really(city), [], []
        for seed in range(seeds):
            log = log_of(truth, 120, seed).drop(columns=dropped)
            found = calibrated(city, log, SCRATCH / f"{name}{seed}").city
            sirens, rolling = abs(found.sirens / truth.sirens - 1).max(), found.mobilisation[0] / truth.mobilisation[0]
            errors.append([worst_speed_error(found, truth), sirens, abs(rolling - 1)])
            verdicts.append(found.settings.calibration.fitness)
        for what, own in zip(
            ("speed at its worst minute", "worst siren", "mobilisation"), np.array(errors).T, strict=True
        ):
            figure = f"median {np.median(own):.1%}, worst {own.max():.1%}"
            show(f"{name}: {what}", figure, "5%", own.max() <= 0.05)
        show(f"{name}: verdicts", str(pd.Series(verdicts).value_counts().to_dict()))


def calibration_san_francisco():
    """The city is built from the first week alone. A post stands at the median call of each Station Area."""
    path = outside("calls") / "san-francisco-2020-04.csv"
    log = pd.read_csv(path, dtype=str)
    week = log[pd.to_datetime(log["Received DtTm"], format="%m/%d/%Y %I:%M:%S %p") < "2020-04-14"]
    week.to_csv(SCRATCH / "week.csv", index=False)
    places = week["Location"].str.extract(r"\((?P<lat>.+), (?P<lon>.+)\)").astype(float)
    places.groupby(week["Station Area"].rename("station")).median().to_csv(SCRATCH / "posts.csv")
    (SCRATCH / "dispatch.toml").write_text(DISPATCH)
    known = "--stations", "posts.csv", "--config", "dispatch.toml", "--target", "emergency=10,other=20"
    measured("build", "--calls", "week.csv", *LOG_FLAGS, *known, "--out", "built")
    said = json.loads(
        measured("calibrate", "built", "--calls", path.absolute(), *LOG_FLAGS, "--out", "fitted", "--json")[2]
    )
    for setting in said["settings"]:
        print("  {setting}: {outcome}. {detail}".format(**setting))
    for check in said["checks"]:
        if check["by"] != "hour":
            off = check["simulated"] / max(check["observed"], 1e-9) - 1
            aimed = check["by"] == "class" and check["measure"] != "share in time"
            figure = f"{check['observed']:.2f}, simulated {check['simulated']:.2f} ({off:+.1%})"
            show(f"{check['group']}: {check['measure']}", figure, "10%" * aimed, abs(off) <= 0.1 if aimed else None)
    print(f"  {said['sentence']}")


LONG = [calibration_recovery, calibration_san_francisco]
