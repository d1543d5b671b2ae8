"""A hash of a module's source, with all that it imports from some packages. What is cached from code goes by it."""

import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path

_IMPORT = re.compile(rb"^[ \t]*(?:from +([\w.]+) +import +(\([^)]*\)|.*)|import +(.*))", re.MULTILINE)
_NAME = re.compile(rb"[\w.]+")


def _locate(module: str) -> tuple[Path | None, list[str]]:
    """Its file and, for a package, its folders. Nothing is imported."""
    parent, _, name = module.rpartition(".")
    if loaded := sys.modules.get(module):
        file, folders = getattr(loaded, "__file__", None), list(getattr(loaded, "__path__", ()))
    elif parent in sys.modules and not hasattr(sys.modules[parent], "__path__"):  # a name inside a plain module
        return None, []
    else:
        spec = PathFinder.find_spec(name, _locate(parent)[1] if parent else None)
        file, folders = spec and spec.origin, list((spec and spec.submodule_search_locations) or ())
    return Path(file) if file and Path(file).is_file() else None, folders


def _imported(module: str, path: Path, source: bytes) -> Iterator[str]:
    """Every name that might be a module. Those that are not have no file."""
    for origin, names, plain in _IMPORT.findall(source) if path.suffix == ".py" else ():
        yield from (name.decode() for name in _NAME.findall(plain))
        if origin:
            relative = origin.decode().lstrip(".")
            up = len(origin) - len(relative)
            package = module.split(".")[: (path.stem == "__init__") - up or None] if up else []
            yield (full := ".".join(filter(None, [*package, relative])))
            yield from (f"{full}.{name.decode()}" for name in _NAME.findall(names))


@cache
def _imports(module: str, path: Path, source: bytes) -> frozenset[str]:
    """Most kernels import the same few modules."""
    return frozenset(_imported(module, path, source))


def fingerprint(module: str, follows: Callable[[str, Path], bool]) -> str:
    """`follows` says, from an imported module's name and file, whether it counts too."""
    sources, waiting, seen = {}, [module], {module}
    while waiting:
        name = waiting.pop()
        if (path := _locate(name)[0]) and (name == module or follows(name, path)):
            sources[name] = path.read_bytes()
            waiting += (new := _imports(name, path, sources[name]) - seen)
            seen |= new
    return hashlib.sha256(b"\0".join(sources[name] for name in sorted(sources))).hexdigest()[:12]


@cache
def package_fingerprint(module: str) -> str:
    """With what it imports from its own package."""
    return fingerprint(module, lambda name, _: name.partition(".")[0] == module.partition(".")[0])
