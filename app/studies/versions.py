"""The code that results depend on. A task is done again when any of it changes."""

import hashlib
import sysconfig
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.metadata import PackageNotFoundError, entry_points, version
from pathlib import Path

from siaga.models.fingerprints import fingerprint

LIBRARIES = ("ciw", "pyomo", "highspy", "pyscipopt", "numba", "numpy", "scipy")


@cache
def code_digest() -> str:
    """Of the code that results depend on: a version number does not change with every commit."""
    digest = hashlib.sha256()
    for package in ("models", "simulate", "optimise", "files", "studies"):
        # The same on every system, whatever its line ends, since a cluster's workers must match their client.
        for path in sorted(Path(import_module(f"siaga.{package}").__path__[0]).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


@cache
def library_versions() -> dict[str, str]:
    found = {}
    for name in LIBRARIES:
        with suppress(PackageNotFoundError):  # an extra
            found[name] = version(name)
    return found


def _is_installed(path: Path) -> bool:
    """Nobody edits these, and reading all that NumPy imports takes seconds. Not all are in Python's own folders."""
    own = (sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts) or any(map(path.is_relative_to, own))


def plugin_versions(group: str, solvers: Iterable[str]) -> dict[str, str]:
    """Of each that another package adds: its version, and a hash of its code, since an edit changes no version."""
    found = {}
    for entry in (entry for name in solvers for entry in entry_points(group=group, name=name)):
        package = entry.module.partition(".")[0]

        def counts(name: str, path: Path, package: str = package) -> bool:
            top = name.partition(".")[0]
            return top == package or not (top == "siaga" or _is_installed(path))

        found[f"solver {entry.name}"] = f"{entry.dist and entry.dist.version} ({fingerprint(entry.module, counts)})"
    return found
