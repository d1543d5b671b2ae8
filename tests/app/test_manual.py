"""The manual's examples are run as they stand, and so is a wheel."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import typer
from builders import ROOT, cli

from siaga.cli.commands import app

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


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
    [page for page in PAGES if re.search("```(sh|python)", page.read_text(encoding="utf-8"))],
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


def test_a_read_only_wheel_and_a_third_party_solver_under_an_awkward_path(tmp_path):
    source, home = tmp_path / "source", tmp_path / "mes données é"
    for name in ("app", "models", "optimise", "simulate", "docs/plugin"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run(
        [*install, "--target", home / "site", source, source / "docs" / "plugin"], check=True, capture_output=True
    )
    for package in [home / "site" / "siaga", *(path for path in (home / "site" / "siaga").rglob("*") if path.is_dir())]:
        if package.name != "__pycache__" and (package / "__init__.py").exists():  # binds even the superuser
            shutil.rmtree(package / "__pycache__", ignore_errors=True)
            (package / "__pycache__").touch()
    for name in ("models.py", "simulate.py", "optimise.py", "app.py"):
        (home / name).write_text("raise SystemExit('a script of the user was imported')")
    paths = os.pathsep.join([str(home / "site"), sysconfig.get_path("purelib")])
    environment = os.environ | {"PYTHONPATH": paths, "XDG_CACHE_HOME": str(home / "models.py")}

    def siaga(*words):  # -S leaves out the editable installation
        done = subprocess.run(
            [sys.executable, "-S", "-m", "siaga", *words], cwd=home, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "busiest (other)" in siaga("solvers")
    siaga("init", "ma ville")
    found = json.loads(
        siaga("compare", "medan", "--solver", "busiest", "--set", "power=0.5", "--days", "3", "--jobs", "1", "--json")
    )
    assert [candidate["status"] for candidate in found["candidates"]] == ["given", "feasible"]
    assert (home / found["report"]).stat().st_size > 10**6
