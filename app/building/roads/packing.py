"""A network as a city keeps it: NumPy arrays in a zip file."""

import io
import zipfile
import zlib
from functools import lru_cache

import numpy as np

from siaga.building.roads.network import Edges, Network
from siaga.files.geometry_files import NETWORK
from siaga.models import limits
from siaga.models.errors import Place

_PER_DEGREE = 1e7  # as OpenStreetMap stores them


def pack(network: Network) -> bytes:
    """Neighbours have like numbers, so their differences compress well."""
    tail, head, minutes, joinable = network.edges
    np.savez_compressed(
        content := io.BytesIO(),
        degrees=np.diff((np.array([network.lon, network.lat]) * _PER_DEGREE).round().astype(np.int64), prepend=0),
        access=network.access,
        tail=np.diff(tail, prepend=0).astype(np.int32),
        head=(head - tail).astype(np.int32),
        minutes=minutes.astype(np.float32),
        joinable=joinable,
        off_road_kmh=network.off_road_kmh,
    )
    return content.getvalue()


@lru_cache(maxsize=2)
def unpack(content: bytes) -> Network:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > limits.FILE_BYTES:
                raise ValueError("it unpacks hugely")
        arrays = np.load(io.BytesIO(content), allow_pickle=False)
        lon, lat = arrays["degrees"].cumsum(axis=1) / _PER_DEGREE
        tail = arrays["tail"].astype(np.int64).cumsum()
        edges = Edges(
            tail,
            tail + arrays["head"].astype(np.int64),
            arrays["minutes"].astype(float),
            arrays["joinable"].astype(bool),
        )
        access, kmh = arrays["access"].astype(bool), float(arrays["off_road_kmh"])
        fits = {column.shape for column in edges} == {(len(tail),)} and access.shape == lon.shape == (len(lon),)
        if not (fits and kmh >= 1 and (edges.minutes >= 0).all() and np.isfinite(lon + lat).all()):
            raise ValueError("its parts do not fit")
        return Network.of(NETWORK, lon, lat, access, edges, kmh)
    except (ValueError, LookupError, TypeError, OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise Place(NETWORK).error(f"damaged ({error}). Build the city again, or delete this file.") from None
