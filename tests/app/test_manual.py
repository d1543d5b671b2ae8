"""The manual's examples are run as they stand, and so is a wheel."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from functools import partial
from pathlib import Path

import pytest
import typer
from builders import ROOT, ask, cli
from numba.core.caching import UserWideCacheLocator

from siaga.cli.commands import app

DOCS = ROOT / "docs"
TUTORIAL = DOCS / "tutorial.md"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def blocks(page):
    """`sh` and `python` blocks are run; one whose first line is `# file: NAME` is saved. `console` ones are only
    shown."""
    for language, body in re.findall(
        r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    ):
        if match := re.match(r"# file: (\S+)\n", body):
            Path(match[1]).write_text(body[match.end() :], encoding="utf-8")
        elif language == "sh":
            yield from (shlex.split(line, comments=True) for line in body.replace("\\\n", " ").splitlines())
        elif language == "python":
            yield body


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != TUTORIAL and re.search("```(sh|python)", page.read_text(encoding="utf-8"))],
    ids=lambda page: page.name,
)
def test_examples(page):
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
    for command in (*commands.values(), *commands["import"].commands.values()):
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
    subprocess.run([*install, "--target", site, source, source / "docs" / "plugin"], check=True, capture_output=True)
    for marker in list((site / "siaga").rglob("__init__.py")):  # a file in the cache's place binds even the superuser
        shutil.rmtree(marker.parent / "__pycache__", ignore_errors=True)
        (marker.parent / "__pycache__").touch()
    return site


def installed(site, cache, *words):
    """-S leaves out the editable installation."""
    paths = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    environment = os.environ | {"PYTHONPATH": paths, "XDG_CACHE_HOME": str(cache)}
    done = subprocess.run(
        [sys.executable, "-S", "-m", "siaga", *words], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def lend_kernels(site, cache):
    """Put what other tests have compiled where the wheel keeps its own. Any kernel that is not there, it compiles."""
    for index in (found for layer in ("models", "simulate", "optimise") for found in (ROOT / layer).rglob("*.nbi")):
        source = site / "siaga" / index.parent.parent.relative_to(ROOT) / "any.py"
        (home := cache / "numba" / UserWideCacheLocator.get_suitable_cache_subpath(str(source))).mkdir(
            parents=True, exist_ok=True
        )
        for file in index.parent.glob(f"{index.stem}.*"):
            if file.suffix in (".nbi", ".nbc"):
                shutil.copy(file, home)


def test_a_wheel_runs_the_tutorial_in_an_empty_folder_and_then_beside_a_users_scripts(site, tmp_path, monkeypatch):
    (home := tmp_path / "mes données é").mkdir()
    monkeypatch.chdir(home)
    lend_kernels(site, tmp_path / "cache")
    siaga = partial(installed, site, tmp_path / "cache")
    for _, *words in blocks(TUTORIAL):
        assert siaga(*words)
    assert Path("first-run/report.html").stat().st_size > 10**6
    for name in ("models.py", "simulate.py", "optimise.py", "app.py"):
        Path(name).write_text("raise SystemExit('a script of the user was imported')")
    flags = ["--solver", "busiest", "--set", "power=0.5", "--days", "3", "--jobs", "1", "--json"]
    siaga("init", "ma ville")
    found = json.loads(siaga("compare", "medan", *flags))
    assert Path(found["report"]).stat().st_size > 10**6
    assert [candidate["status"] for candidate in found["candidates"]] == ["given", "feasible"]
    assert "busiest (other)" in siaga("solvers")


def test_kernels_run_with_nowhere_to_cache_them(site, tmp_path):
    (tmp_path / "file").touch()
    score = ("score", "medan", "current", "--model", "meslmhphf")
    assert json.loads(installed(site, tmp_path / "file", *score, "--json"))["survival"] == ask(*score)["survival"]
