"""What Windows does differently, as far as it can be acted out on any system."""

import errno
import os
import re
import sys
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import pytest
from builders import ROOT

import siaga
from siaga.cli.frame import Reply, command
from siaga.files import atomic
from siaga.files.city_writer import write_city
from siaga.report.outputs import _remove_outdated
from siaga.studies.folder import RunFolder


@pytest.mark.parametrize("name", ["CON", "nul", "Aux.old", "com1", "LPT9.a.b", " prn.", "a" * 49 + ".b", 'a<>:"\\|?*b'])
def test_any_name_makes_a_file_name(name):
    safe = atomic.safe_name(name)
    reserved = getattr(os.path, "isreserved", None) or (lambda text: PureWindowsPath(text).is_reserved())
    assert not any([reserved(safe), reserved(f"{safe}.csv"), safe.endswith("."), set(safe) & set('<>:"/\\|?*')])


def test_a_name_that_only_begins_like_a_device_is_kept():
    assert [atomic.safe_name(name) for name in ("console", "com10", "null")] == ["console", "com10", "null"]


@pytest.mark.parametrize("refusals", [2, 99], ids=["a virus scanner", "a spreadsheet program"])
def test_a_file_that_is_open_elsewhere(refusals, monkeypatch):
    left, move = list(range(refusals)), Path.replace

    def held(scratch, path):
        if left:
            left.pop()
            raise PermissionError(errno.EACCES, "Access is denied", str(scratch))
        move(scratch, path)

    (path := Path("results.xlsx")).write_text("old")
    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(atomic, "WAITS_SECONDS", (0, 0, 0))
    if refusals == 2:
        atomic.write_text(path, "new")
    else:
        with pytest.raises(siaga.InputError, match=r"^results\.xlsx: open in another program"):
            atomic.write_text(path, "new")
    assert [each.read_text() for each in Path().iterdir()] == ["new" if refusals == 2 else "old"]


def test_a_new_output_is_not_removed_under_its_old_spelling():
    """Two links to one file stand for a disk that ignores case."""
    folder = RunFolder(Path())
    for name in ("East", "West", "west"):
        atomic.write_text(Path(f"plans/{name}.csv"), name)
    if Path("plans/EAST.csv").exists():
        pytest.skip("this disk does ignore case")
    os.link("plans/East.csv", "plans/east.csv")
    _remove_outdated(folder, ["plans/East.csv", "plans/West.csv"])
    _remove_outdated(folder, ["plans/east.csv", "plans/west.csv"])
    assert sorted(path.stem for path in Path("plans").iterdir()) == ["East", "east", "west"]


def test_plans_whose_names_differ_in_case_do_not_overwrite_each_other(harbour, monkeypatch):
    monkeypatch.setattr(
        Path, "exists", lambda path: path.name.lower() in (p.name.lower() for p in path.parent.glob("*"))
    )
    with pytest.raises(siaga.InputError, match="differs only in case"):
        write_city(Path("city"), replace(harbour, plans=dict.fromkeys(["east", "East"], harbour.plans["current"])))


def test_a_closed_pipe_under_its_other_name(monkeypatch):
    def show():
        raise OSError(errno.EINVAL, "Invalid argument")

    with Path("out").open("w") as out:
        monkeypatch.setattr(sys, "stdout", out)
        with pytest.raises(RuntimeError) as ended:  # Typer's Exit
            command(lambda: Reply({}, show, 3))(as_json=False)
    assert ended.value.exit_code == 3


def test_kernels_caches_leave_half_of_the_260_letters_of_a_path():
    """As `siaga/FOLDER/__pycache__/FILE.KERNEL_HASH-LINE.py311.1.nbc.tmp.RANDOM`, while numba writes it."""
    kernels = [
        f"siaga/{path.parent.relative_to(ROOT)}/__pycache__/{path.stem}.{name}"
        for layer in ("models", "simulate", "optimise")
        for path in (ROOT / layer).rglob("*.py")
        for name in re.findall(r"^@(?:kernel|tight|inlined)\ndef (\w+)", path.read_text(encoding="utf-8"), re.MULTILINE)
    ]
    assert max(map(len, kernels)) + len(f"_{'0' * 12}-100.py311.1.nbc.tmp.{'0' * 16}") <= 130
