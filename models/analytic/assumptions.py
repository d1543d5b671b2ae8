"""Which of an analytic model's assumptions a city breaks. No kernel is loaded."""

import numpy as np

from siaga.models.city.city import BACKUP, City


def broken_assumptions(model: str, city: City) -> tuple[str, ...]:
    """A sentence for each. `model` is meslmhphf or queueing."""
    dispatch, assumed = city.dispatch, {}
    assumed[f"assumes no live relocation, not {dispatch.relocate}"] = dispatch.relocate != "none"
    if model == "meslmhphf":
        assumed[f"assumes policy loss, not {dispatch.policy}"] = dispatch.policy != "loss"
        assumed["takes vehicles to come free at their stations, not on clearing"] = dispatch.free_at == "clear"
        assumed["sends a backup vehicle as readily as any other"] = bool((city.ranks == BACKUP).any())
        left_out = _left_out(city)
        assumed[f"leaves out {', '.join(left_out)}"] = bool(left_out)
    return tuple(f"The {model} model {text}." for text, broken in assumed.items() if broken)


def _left_out(city: City) -> list[str]:
    travel, raw = city.settings.travel, city.settings.model.meslmhphf.raw_travel
    rates = city.demand.calls / np.diff(city.demand.edges)[:, None, None]
    present = {
        "peaks in demand": not np.allclose(rates, rates[0], rtol=1e-6, atol=0),
        "rush hours": np.ptp(city.traffic.factors, axis=1).any(),
        "travel noise": travel.noise > 0,
        "the travel overhead": raw and travel.overhead > 0,
        "sirens": raw and (city.sirens != 1).any(),
        "call handling": raw and city.dispatch.delay > 0,
        "mobilisation": raw and city.mobilisation.any(),
    }
    return [name for name, has in present.items() if has]
