"""The manual's examples are run as they stand, and so is a wheel."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
import typer
from builders import ROOT, cli
from numba.core import caching

from siaga.cli.commands import app
from siaga.optimise.tuning import tuning

DOCS = ROOT / "docs"
TUTORIAL = DOCS / "tutorial.md"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
RELEASED = sorted((ROOT / "tests" / "data").glob("manual-*/*.md"))  # the examples of each release, never to be edited


def examples_of(page):
    text = page.read_text(encoding="utf-8") if page.exists() else ""
    found = re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    return [(language, body) for language, body in found if language in ("sh", "python") or body.startswith("# file:")]


def is_still_shown(released):
    """Whether today's page begins with the same examples, so that running it runs them."""
    page, examples = (ROOT if released.name == "README.md" else DOCS) / released.name, examples_of(released)
    return examples_of(page)[: len(examples)] == examples


def blocks(page):
    """`sh` and `python` blocks are run; one whose first line is `# file: NAME` is saved. `console` ones are only
    shown."""
    for language, body in examples_of(page):
        if match := re.match(r"# file: (\S+)\n", body):
            Path(match[1]).write_text(body[match.end() :], encoding="utf-8")
        elif language == "sh":
            yield from (shlex.split(line, comments=True) for line in body.replace("\\\n", " ").splitlines())
        elif language == "python":
            yield body


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != TUTORIAL and re.search("```(sh|python)", page.read_text(encoding="utf-8"))]
    + [page for page in RELEASED if not is_still_shown(page)],
    ids=lambda page: f"released {page.name}" if page in RELEASED else page.name,
)
def test_examples(page, monkeypatch):
    monkeypatch.setattr(tuning, "_ON_THE_KERNEL", tuning._ON_THE_KERNEL._replace(block_calls=300))  # tested elsewhere
    names = {}
    for example in blocks(page):
        if isinstance(example, str):
            exec(example, names)
        else:
            assert example[0] == "siaga"
            assert cli(*example[1:]).stdout


def test_links_lead_somewhere_and_the_reference_names_every_flag():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
    manual, commands = "".join(page.read_text(encoding="utf-8") for page in PAGES), typer.main.get_command(app).commands
    for command in (
        *commands.values(),
        *(inner for group in ("import", "suite") for inner in commands[group].commands.values()),
    ):
        assert [name for p in command.params for name in p.opts if name.startswith("--") and name not in manual] == []


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A read-only installation of wheels of Siaga and of the manual's third-party solver, under an awkward path."""
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("wheels") / "mes outils é"
    for name in ("app", "models", "optimise", "simulate", "docs/plugin"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    install += ["--no-compile"]
    subprocess.run([*install, "--target", site, source, source / "docs" / "plugin"], check=True, capture_output=True)
    for marker in list((site / "siaga").rglob("__init__.py")):  # a file in the cache's place binds even the superuser
        shutil.rmtree(marker.parent / "__pycache__", ignore_errors=True)
        (marker.parent / "__pycache__").touch()
    return site


def installed(site, cache, *words):
    """Python, for a console that has only ASCII. -S leaves out the editable installation."""
    paths = os.pathsep.join([str(site), str(Path(typer.__file__).parent.parent)])
    environment = os.environ | {"PYTHONPATH": paths, "XDG_CACHE_HOME": str(cache), "PYTHONIOENCODING": "ascii"}
    environment.pop("NUMBA_CACHE_DIR", None)
    del environment["LOKY_MAX_CPU_COUNT"]  # on all cores, as for a user
    done = subprocess.run([sys.executable, "-S", *words], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def share_kernels(site, cache):
    """Link the folders where the wheel keeps its kernels to the checkout's, so that the suite compiles each once."""
    subpath = caching._CacheLocator.get_suitable_cache_subpath
    (cache / "numba").mkdir(parents=True)
    for source in (found for layer in ("models", "simulate", "optimise") for found in (ROOT / layer).rglob("*.py")):
        twin, stamp = site / "siaga" / source.relative_to(ROOT), source.stat()
        os.utime(twin, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))  # what an older numba knows a file by
        if not (link := cache / "numba" / subpath(str(twin))).exists():
            elsewhere = os.environ.get("NUMBA_CACHE_DIR")
            home = Path(elsewhere, subpath(str(source))) if elsewhere else source.parent / "__pycache__"
            home.mkdir(parents=True, exist_ok=True)
            link.symlink_to(home)


# One process for many commands, since a read-only installation compiles its modules again in each.
COMMANDS = """
import json, sys
from siaga.cli import main

for sys.argv in json.loads(sys.argv[1]):
    try:
        main()
    except SystemExit as end:
        assert not end.code, sys.argv
    print(end="\\0")
"""


def test_a_wheel_runs_the_tutorial_in_an_empty_folder_and_then_beside_a_users_scripts(site, tmp_path, monkeypatch):
    (home := tmp_path / "mes données é").mkdir()
    monkeypatch.chdir(home)
    share_kernels(site, tmp_path / "cache")
    python = partial(installed, site, tmp_path / "cache")
    commands = [*blocks(TUTORIAL), ["siaga", "init", "ma ville"], ["siaga", "solvers"]]
    *printed, _ = python("-c", COMMANDS, json.dumps(commands)).split("\0")
    assert (len(printed), all(printed), "busiest (other)" in printed[-1]) == (len(commands), True, True)
    assert Path("first-run/report.html").stat().st_size > 10**6
    for name in ("models.py", "simulate.py", "optimise.py", "app.py"):
        Path(name).write_text("raise SystemExit('a script of the user was imported')")
    flags = ["--solver", "busiest", "--set", "power=0.5", "--days", "3", "--reps", "2", "--jobs", "1", "--json"]
    found = json.loads(python("-m", "siaga", "compare", "medan", *flags))
    assert Path(found["report"]).stat().st_size > 10**6
    assert [candidate["status"] for candidate in found["candidates"]] == ["given", "feasible"]


def test_kernels_run_with_nowhere_to_cache_them(site, tmp_path):
    (tmp_path / "file").touch()
    code = "from siaga.models.analytic.erlang import erlang_loss as b; print(b(2, 1.0), b.stats.cache_path)"
    loss, kept_in = installed(site, tmp_path / "file", "-c", code).split()
    assert (float(loss), kept_in) == (pytest.approx(0.5 / (1 + 1 + 0.5)), "None")
