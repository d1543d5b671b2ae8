"""How often the verdict is wrong, over many seeds, on made-up cities whose truth is Erlang's.

Each zone has a station of its own, the only one in time, and every drive but that one takes 12 minutes. The records
come from the replay kernel, which gives Ciw's own, sooner.
"""

import numpy as np
from harness import show

import siaga
from siaga.models.analytic.erlang import erlang_loss
from siaga.models.city.city import City, Demand, StationRules
from siaga.models.city.places import Places
from siaga.models.city.settings import Settings
from siaga.models.city.travel import Travel
from siaga.simulate.kpis import Measure
from siaga.simulate.replay.replay import Replay
from siaga.simulate.sampling import Sampling
from siaga.simulate.tally import Tally
from siaga.verdict.decision import decide
from siaga.verdict.gains import DAYS_A_YEAR, gains

SEEDS = 300
NEAR, FAR, ON_SCENE = 2, 12, 20


class Town:
    def __init__(self, shares, calls_per_day, fleet):
        self.shares, self.fleet, size = np.array(shares) / sum(shares), fleet, len(shares)
        fields = {"format": 1, "name": "Town", "made_up": True, "vehicle": {"ambulance": {"role": "primary"}}}
        settings = Settings.model_validate(
            fields | {"class": {"all": {"target": 8, "on_scene": ON_SCENE, "at_hospital": 0}}}
        )
        places = {
            kind: Places.of([str(i) for i in range(size * (kind != "hospital"))])
            for kind in ("zone", "station", "hospital")
        }
        travel = Travel({"station_zone": np.where(np.eye(size), NEAR, FAR).astype(float)}, places, settings.travel)
        demand = Demand(np.array([0, 1440.0]), calls_per_day * self.shares[None, None])
        self.city = City(
            settings, travel, StationRules.unlimited(1, size), demand, np.zeros((1, size, 0)), np.full(size, np.nan)
        )
        self.replay = Replay(self.city)

    def abandoned(self, station):
        job = ON_SCENE + 2 * (FAR - (FAR - NEAR) * self.shares[station])
        return erlang_loss(self.fleet, self.city.calls_per_day * job / 1440)

    def survival(self, station):
        return self.shares[station] * (1 - self.abandoned(station))

    def candidates(self, sampling):
        """The whole fleet at each station in turn. The first is the baseline."""
        streams, found = [sampling.calls(self.city, rep) for rep in range(sampling.reps)], []
        for station, row in enumerate(np.eye(len(self.shares), dtype=int)):
            plan, tally = self.city.plan([self.fleet * row]), Tally()
            for calls in streams:
                tally.add(Tally.of(Measure(self.city, plan, self.replay.records(plan.counts, calls))))
            where = ("Town", "base", "", None, None, None, "loss", "none", station == 0, True)
            found.append(siaga.Candidate(str(station), "", "given", plan, *where, kpis=tally.estimates(), _tally=tally))
        return found

    def decisions(self, sampling):
        for seed in range(SEEDS):
            rivals = self.candidates(sampling.model_copy(update={"seed": seed}))
            yield decide(rivals, rivals[0], "survival", lambda c: (0, not c.is_baseline))


def _covers(found, truth):
    return found.low <= truth <= found.high


def _rate(what, hits, target="", met=lambda _: None):
    show(what, f"{np.mean(hits):.1%} of {len(hits)}", target, met(np.mean(hits)))


def verdicts():
    town = Town([1] * 8, 8, 1)
    for words, sampling in (("the defaults", Sampling()), ("5 days", Sampling(days=5, warmup=0.5))):
        decisions = list(town.decisions(sampling))
        winners = [d.recommended is not d.baseline or len(d.tied) == 1 for d in decisions]
        _rate(f"Eight equal plans, {words}: a winner is claimed", winners, "<= 5%", lambda x: x <= 0.05)
        picked = [_covers(d.over_baseline(next(c for c in d.ranked if c is not d.baseline)), 0) for d in decisions]
        _rate("  the best challenger's quoted interval holds 0", picked, ">= 93%", lambda x: x >= 0.93)
        own = [_covers(d.baseline.kpis["survival"], town.survival(0)) for d in decisions]
        _rate("  survival's interval holds Erlang's", own, ">= 93%", lambda x: x >= 0.93)

    town = Town([1], 120, 9)
    for days in (10, 100):
        seen = [d.baseline.kpis["abandoned"] for d in town.decisions(Sampling(days=days))]
        what = f"Abandonment of {town.abandoned(0):.2g} in {1200 * days:,} calls is covered"
        _rate(what, [_covers(found, town.abandoned(0)) for found in seen], ">= 93%", lambda x: x >= 0.93)

    for calls_per_day, fleet in ((8, 3), (150, 12)):
        town = Town([24.5, 25.5, 24.5, 24.5, 1], calls_per_day, fleet)
        decisions = list(town.decisions(Sampling()))
        gain = 100 * (town.survival(1) - town.survival(0))
        found = [d.recommended.name == "1" for d in decisions]
        _rate(f"A gain of {gain:.2f} points among 4 challengers, {calls_per_day} calls a day: found", found)
        covered = []
        for d in decisions:  # of the leading challenger, whether or not it is recommended
            best = next(c for c in d.ranked if c is not d.baseline)
            truth = town.survival(int(best.name)) - town.survival(0)
            in_time = gains(town.city, best, d.baseline, 100, d.level).calls_in_time
            covered.append(
                _covers(d.over_baseline(best), truth) and _covers(in_time, truth * calls_per_day * DAYS_A_YEAR)
            )
        _rate("  its quoted gain is covered, in points and in calls", covered, ">= 93%", lambda x: x >= 0.93)


LONG = [verdicts]
