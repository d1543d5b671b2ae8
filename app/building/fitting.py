"""What a log's calls say of rates and durations."""

from typing import Any

import numpy as np
from scipy.special import fdtrc

from siaga.building.log.cover import Cover
from siaga.building.log.records import Log
from siaga.files.lookup import Lookup
from siaga.files.rows import distinct
from siaga.models.arrays import Floats
from siaga.models.city.durations import empirical
from siaga.models.city.places import Places
from siaga.models.errors import listed
from siaga.models.times import DAY, weekday_of

ENOUGH, FEWEST = 20, 10  # calls: of one class or hospital, and of all together
FEWEST_WEEKS = 4
CHANCE = 0.01  # of finding a week in a log whose days are all alike


def class_settings(log: Log, notes: list[str]) -> dict[str, dict[str, Any]]:
    """A class with too few calls of its own takes those of all."""
    fitted: dict[str, dict[str, Any]] = {name: {} for name in log.classes}
    for k, name in enumerate(log.classes):
        said = []
        for step in ("on_scene", "at_hospital", "transported"):
            values = getattr(log, step)
            own, pooled = values[(log.call_class == k) & np.isfinite(values)], values[np.isfinite(values)]
            sample = own if len(own) >= ENOUGH else pooled
            if len(sample) >= FEWEST:
                fitted[name][step] = round(float(sample.mean()), 4) if step == "transported" else empirical(sample)
                whose = " of all classes" * (len(sample) > len(own))
                said.append(f"{step} {sample.mean():.2f} ({len(sample):,} calls{whose})")
        notes += [f"Class {name}: fitted {', '.join(said)}."] * bool(said)
    return fitted


def mobilisation_of(log: Log, notes: list[str]) -> dict[str, Any] | None:
    if len(sample := log.mobilisation[np.isfinite(log.mobilisation)]) < ENOUGH or not sample.any():
        return None
    notes.append(
        f"Mobilisation, from dispatch to rolling, averages {sample.mean():.2f}, fitted to {len(sample):,} calls."
    )
    return empirical(sample)


def handover_factors(log: Log, hospitals: Places, notes: list[str]) -> Floats:
    """Each hospital's stays over those that its patients' classes would lead one to expect. 1 with too few."""
    factors, timed = np.ones(len(hospitals)), np.isfinite(log.at_hospital)
    if "destination" not in log.roles or not timed.any():
        return factors
    texts, codes = distinct(log.destination[timed])
    by_id, by_name = Lookup("hospital", hospitals.ids), Lookup("hospital", hospitals.names)
    found = [(at if (at := by_id.find(text)) >= 0 else by_name.find(text)) if text else -1 for text in texts]
    hospital, stays, call_class = np.array(found)[codes], log.at_hospital[timed], log.call_class[timed]
    expected = (np.bincount(call_class, stays) / np.maximum(np.bincount(call_class), 1))[call_class]
    for h in np.flatnonzero(np.bincount(hospital[hospital >= 0], minlength=1) >= ENOUGH):
        factors[h] = round(max(stays[hospital == h].sum() / max(expected[hospital == h].sum(), 1e-9), 0.01), 2)
    if fitted := [f"{name} {factor:g}" for name, factor in zip(hospitals.ids, factors, strict=True) if factor != 1]:
        notes.append(f"Handover factors from the log: {listed(fitted)}.")
    if strangers := [text for text, at in zip(texts, found, strict=True) if text and at < 0]:
        notes.append(
            f"The log's hospital {listed(strangers, 4)} is no id or name in the city, so gives no handover factor."
        )
    return factors


def week_factors(time: Floats, cover: Cover, edges: Floats) -> Floats | None:
    """(weekday, period), with a mean of 1 over the week. None unless the days differ by more than chance.

    The test is an analysis of variance over whole days, for their totals and for each period, so that
    seasons and bursts count as noise. A period's differences are shrunk by the share of them that noise explains.
    """
    days = cover.whole_days
    weekday = (days + weekday_of(0)) % 7
    if (seen := np.bincount(weekday, minlength=7)).min() < FEWEST_WEEKS:
        return None
    row = np.searchsorted(days, time // DAY).clip(max=len(days) - 1)
    cell = row * (len(edges) - 1) + np.searchsorted(edges, time % DAY, side="right") - 1
    counts = np.bincount(cell[days[row] == time // DAY], minlength=len(days) * (len(edges) - 1)).reshape(len(days), -1)
    counts = np.column_stack([counts, counts.sum(axis=1)])
    means = np.array([counts[weekday == day].mean(axis=0) for day in range(7)])
    between = seen @ (means - counts.mean(axis=0)) ** 2 / 6
    ratio = between / np.maximum(((counts - means[weekday]) ** 2).sum(axis=0) / (len(days) - 7), 1e-9)
    if fdtrc(6, len(days) - 7, ratio).min() > CHANCE / len(ratio):
        return None
    raw = (means + 1e-12) / (means + 1e-12).mean(axis=0)
    kept = 1 - 1 / np.maximum(ratio, 1)
    daily = 1 + kept[-1] * (raw[:, -1:] - 1)
    return np.asarray(daily + kept[:-1] * (raw[:, :-1] - daily))
