"""Models as `.lp` or `.mps` files, named in the city's own words."""

import re
from pathlib import Path
from typing import Any

from siaga.models.city.city import City
from siaga.models.formulations.placement import Model


class _Labeller:
    """`vehicles(ambulance,S01)`, from the `doc` of each index set."""

    def __init__(self, city: City) -> None:
        self._names = {"zone": city.zones.ids, "station": city.stations.ids, "vehicle": city.vehicle_names}
        self._used: dict[str, int] = {}

    def __call__(self, item: Any) -> str:
        component = item.parent_component()
        label = str(component.local_name)
        if component.is_indexed():
            kinds = " ".join(subset.doc or "?" for subset in component.index_set().subsets()).split()
            at = item.index() if isinstance(item.index(), tuple) else (item.index(),)
            parts = (self._names[kind][i] if kind in self._names else i for kind, i in zip(kinds, at, strict=True))
            label += "(" + ",".join(re.sub(r"[^A-Za-z0-9_.]", "_", str(part))[:40] for part in parts) + ")"
        # Two ids may differ only in characters that the formats forbid.
        self._used[label] = self._used.get(label, 0) + 1
        return label if self._used[label] == 1 else f"{label}_{self._used[label]}"


def write_model(model: Model, city: City, path: Path, kind: str) -> None:
    model.write(str(path), format=kind, io_options={"labeler": _Labeller(city)})
