"""Calibration: what it recovers of known settings, and how well it reproduces a real service."""

import json

import numpy as np
import pandas as pd
from harness import SCRATCH, measured, outside, show
from made_up_logs import calibrated, log_of, really, town, worst_speed_error

LOG_FLAGS = ["--filter", "Call Type=Medical Incident", "--priority", "3=emergency,2=other"]
LOG_FLAGS += ["--vehicle-filter", "Unit Type=MEDIC|PRIVATE"]
DISPATCH = '[dispatch]\npolicy = "priority"\nfree_at = "clear"\n'
CASES = {  # the town's dispatch rules, and the columns that its log lacks
    "Queue, free at the station": ({}, []),
    "Rerouting, free on clearing": ({"policy": "priority-reroute", "free_at": "clear"}, []),
    "No station or hospital named": ({}, ["station", "destination"]),
}


def calibration_recovery(seeds=10):
    """120 days of a town with 80 calls a day, of which 60 are fitted on."""
    for name, (dispatch, dropped) in CASES.items():
        city = town(**dispatch)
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
    command = "calibrate", "built", "--calls", path.absolute(), *LOG_FLAGS, "--json"
    runs = [json.loads(measured(*command, "--seed", seed, "--out", f"fitted{seed}")[2]) for seed in range(5)]
    for setting in runs[0]["settings"]:
        print("  {setting}: {outcome}. {detail}".format(**setting))
    checks = pd.DataFrame(check for run in runs for check in run["checks"]).query("by != 'hour' and observed > 0")
    for (by, group, measure), own in checks.groupby(["by", "group", "measure"], sort=False):
        observed, simulated = own["observed"].mean(), own["simulated"]
        off, aimed = simulated / observed - 1, by == "class" and measure != "share in time"
        by_seed = f"{off.min():+.1%} to {off.max():+.1%}"
        figure = f"{observed:.3f}, simulated {simulated.mean():.3f}: {off.mean():+.1%} ({by_seed}) "
        show(f"{group}: {measure}", figure, "10%" * aimed, abs(off.mean()) <= 0.1 if aimed else None)
    show("Verdicts", ", ".join(run["fitness"] for run in runs))


LONG = [calibration_recovery, calibration_san_francisco]
