"""Damaged input gives a valid object or a located error, never a traceback."""

import json
import re
import shutil
import sys
import tempfile
import zipfile
from contextlib import chdir, contextmanager
from pathlib import Path

import numpy as np
import pytest
from builders import HARBOUR, ROOT, ask, cli, edit, start
from hypothesis import given, settings
from hypothesis import strategies as st

import siaga
from siaga.studies.layout import Layout
from siaga.studies.request import Request
from siaga.studies.study import read_study

FILES = sorted(path.relative_to(HARBOUR) for path in HARBOUR.rglob("*") if path.suffix in (".csv", ".toml"))
ODD = [
    "",
    "-1",
    "0",
    "nan",
    "inf",
    "-inf",
    "1e308",
    "1e-300",
    "9" * 30,
    "1e999",
    "x",
    '"',
    ",",
    "\n",
    "\0",
    "1,5",
    "true",
    "[]",
    "{}",
    '"a"',
    "../x",
    "25:00",
    "東",
]
DAMAGE = st.lists(
    st.tuples(
        st.integers(0, 10**6), st.sampled_from(["token", "token", "token", "line", "cut", "byte"]), st.sampled_from(ODD)
    ),
    min_size=1,
    max_size=3,
)


def damaged(content, blows):
    for at, kind, odd in blows:
        spans = [match.span() for match in re.finditer(rb"[\w.:/]+" if kind == "token" else rb".+\n", content)] or [
            (0, 0)
        ]
        first, last = spans[at % len(spans)]
        here = at % (len(content) + 1)
        if kind in ("token", "line"):
            content = content[:first] + odd.encode() * (kind == "token") + content[last:]
        else:
            content = content[:here] + (bytes([at % 256]) + content[here + 1 :] if kind == "byte" else b"")
    return content


@contextmanager
def scratch():
    """An empty folder for one example. The test's own copy of Harbour, if it has one, is ../harbour."""
    with tempfile.TemporaryDirectory(dir=Path.cwd()) as path, chdir(path):
        yield


@contextmanager
def damaged_for_now(path, blows):
    whole = path.read_bytes()
    try:
        path.unlink()  # writing over a file has some systems flush it
        path.write_bytes(damaged(whole, blows))
        yield
    finally:
        path.unlink()
        path.write_bytes(whole)


def city_is_valid_or_refused(folder, file, blows):
    with damaged_for_now(folder / file, blows):
        try:
            city = siaga.load_city(folder)
        except siaga.InputError as error:
            assert all(re.search(r"\.(csv|toml)", fault) for fault in error.faults), error
            return
        for array in (
            city.demand.calls,
            city.destinations,
            city.traffic.factors,
            city.rules.cost,
            city.plans["current"].shifts,
        ):
            assert ((array >= 0) & (array <= 1e10)).all()
        assert all(
            ((table <= 1e6) | (table == np.inf)).all() and (table >= 0).all() for table in city.travel.given.values()
        )
        cli("simulate", folder, "current", "--days", 1, "--reps", 1, "--jobs", 1, "--json", status=None)
        assert cli("score", folder, "current", "--json", status=None).exit_code in (0, 2)


@settings(max_examples=200)
@given(st.sampled_from(FILES), DAMAGE)
def test_tables(folder, file, blows):
    city_is_valid_or_refused(folder, file, blows)


@settings(max_examples=200)
@given(DAMAGE.map(lambda blows: blows[:1]))
def test_city_toml(folder, blows):
    city_is_valid_or_refused(folder, Path("city.toml"), blows)


@settings(max_examples=150)
@given(DAMAGE.map(lambda blows: blows[:1]))
def test_study_files(blows):
    with scratch():
        shutil.copytree(ROOT / "tests" / "data" / "format1" / "city", "city")
        Path("s.toml").write_bytes(damaged((ROOT / "tests" / "data" / "format1" / "study.toml").read_bytes(), blows))
        try:
            assert Layout(Request(read_study(Path("s.toml")), file=Path("s.toml"))).task_titles()
        except siaga.InputError as error:
            assert all(re.match(r"(s|city)\.toml[,:]", fault) for fault in error.faults), error


INPUTS = {
    "log.csv": (
        "id,time,lon,lat,priority,on_scene,cleared\n1,2024-01-01 10:00,1,2,a,10:05,10:30\n2,13/01/2024 "
        "11:00,1.1,2,b,11:05,11:40\n"
    ),
    "nodes.csv": "id,lon,lat\n1,1,2\n2,1.1,2\n",
    "edges.csv": "from,to,length_m\n1,2,900\n2,1,900\n",
    "homes.json": (
        '{"features": [{"geometry": {"type": "Polygon", "coordinates": [[[1, 2], [1.1, 2], [1, 2.1], [1, 2]]]}}]}\n'
    ),
    "calls.csv": "time,zone,class,hospital,on_scene\n5,Z01,urgent,H01,9\n70.5,Z02,routine,,\n",
    "p.txt": "3 2 1\n1 2 5\n2 3 4\n",
    "costs.csv": "site,x,y\nA,1,5\nB,4,2\n",
}
READERS = {
    "log.csv": "build --calls log.csv --out new",
    "nodes.csv": "build --calls log.csv --nodes nodes.csv --edges edges.csv --out new",
    "edges.csv": "build --calls log.csv --nodes nodes.csv --edges edges.csv --out new",
    "homes.json": "build --residential homes.json --dots 5 --out new",
    "calls.csv": "simulate ../harbour current --calls calls.csv --reps 1",
    "p.txt": "import orlib p.txt --out new",
    "costs.csv": "import matrix costs.csv --out new",
}


@settings(max_examples=250)
@given(st.sampled_from(list(INPUTS)), DAMAGE)
def test_the_other_readers(folder, name, blows):
    with scratch():
        for file, content in INPUTS.items():
            Path(file).write_bytes(damaged(content.encode(), blows * (file == name)))
        status = cli(*READERS[name].split(), status=None).exit_code
        assert status in (0, 2)
        assert Path("new").exists() == (status == 0 and name != "calls.csv")
        if Path("new").exists():
            siaga.load_city("new")


COMMANDS = {
    "solve ../harbour --solver mexclp": (
        "--budget --fleet --max-stations --max-moves --add --keep --opening-budget --seed --jobs "
        "--time-limit --backend --from --start --scenario --delay"
    ),
    "solve ../harbour --solver relocation-medan --set": (
        "r1= r2= alpha= move_cost= ratio= distance= calls_per_vehicle= time= alphas.all= alphas="
    ),
    "solve ../harbour --solver mclp --set": "p= standard= least_share=",
    "simulate ../harbour current --days 1 --reps 1": (
        "--days --warmup --reps --seed --policy --patience --delay --by --calls --encoding"
    ),
    "sweep ../harbour --dry-run --budgets 5": "--budgets --precision --secondary --baseline --solver",
    "generate --zones 5 --out new": "--zones --stations --vehicles --calls --seed",
    "score ../harbour current --model meslmhphf": "--utilisation --model",
}


@settings(max_examples=300)
@given(
    st.sampled_from([(command, flag) for command, flags in COMMANDS.items() for flag in flags.split()]),
    st.sampled_from([odd for odd in ODD if odd != "\0"]),  # no argument of a real process can hold that
)
def test_flags(folder, use, odd):
    command, flag = use
    with scratch():
        words = [flag + odd] if flag.endswith("=") else [f"{flag}={odd}"]
        assert cli(*command.split(), *words, status=None).exit_code in (0, 2, 3)


@settings(max_examples=40)
@given(DAMAGE.map(lambda blows: blows[:1]), st.integers(0, 100))
def test_run_folders(blows, which):
    with scratch():
        run = shutil.copytree(ROOT / "tests" / "data" / "format1" / "run", Path("run"))
        path = [run / "run.json", *sorted(run.glob("tasks/*"))][which % 6]
        path.write_bytes(damaged(path.read_bytes(), blows))
        try:
            assert siaga.load_run(run).tables
        except siaga.InputError as error:
            assert "run" in str(error)


def test_no_name_leads_outside_a_folder(folder):
    edit(folder / "city.toml", "scale = {", 'demand = "../demand.csv"\nscale = {')
    assert "outside the folder" in ask("check", folder, status=2)["error"]
    run = shutil.copytree(ROOT / "tests" / "data" / "format1" / "run", Path("run"))
    Path("mine.txt").write_text("mine")
    (run / "outputs.json").write_text(json.dumps({"files": ["plans/../../mine.txt"]}))
    cli("report", run)
    assert Path("mine.txt").exists()
    edit(run / "run.json", '"folder": "inputs/', '"folder": "../')
    assert "outside the folder" in ask("report", run, status=2)["error"]


def too_many_places(folder):
    for kind, count in (("zone", 30_000), ("station", 5_000)):
        (folder / f"{kind}s.csv").write_text(f"{kind},lon,lat\n" + "".join(f"{i},1,1\n" for i in range(count)))


def huge_file(folder):
    with (folder / "demand.csv").open("wb") as file:
        file.truncate(5_000_000_000)


def workbook_that_unpacks_hugely(folder):
    (folder / "zones.csv").unlink()
    with (
        zipfile.ZipFile(folder / "zones.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("sheet.xml", "w") as sheet,
    ):
        for _ in range(41):
            sheet.write(bytes(10_000_000))


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with setrlimit")
@pytest.mark.parametrize(
    ("spoil", "command"),
    [
        (too_many_places, "check"),
        (huge_file, "check"),
        (workbook_that_unpacks_hugely, "check"),
        (lambda folder: (folder / "demand.csv").write_text("," * 50_000_000), "check"),
        (None, "solve --solver mexclp --fleet ambulance=20000,rrv=20000"),
        (lambda folder: edit(folder / "demand.csv", "3.1894", "1e8"), "simulate current"),
        (None, "sweep --budgets 1:90000"),
    ],
)
def test_input_past_a_limit_is_refused_within_a_cap_on_memory_and_time(folder, spoil, command):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    if spoil:
        spoil(folder)
    first, *rest = command.split()
    process = start(first, folder, *rest, preexec_fn=cap)
    assert "over the limit" in process.communicate()[1]
    assert process.returncode == 2
