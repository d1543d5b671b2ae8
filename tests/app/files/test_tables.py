"""Files as people save them give the same city as clean ones."""

import csv
import datetime
import io
import re

import numpy as np
import openpyxl
import pytest
from builders import cli, edit

import siaga
from siaga.files.plans import find_plan, write_plan
from siaga.files.tables import read_table
from siaga.models.city.switches import FileHints


def text(rows, **options):
    out = io.StringIO()
    csv.writer(out, **options).writerows(rows)
    return out.getvalue()


def commas(rows):
    return [[re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell) for cell in row] for row in rows]


def workbook(rows):
    def typed(cell):
        if re.fullmatch(r"\d\d:\d\d", cell):
            return datetime.timedelta(days=1) if cell == "24:00" else datetime.time.fromisoformat(cell)
        return float(cell) if re.fullmatch(r"[\d.]+", cell) else cell

    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet()
    for row in [["A title"], [], *rows]:
        sheet.append([None, *map(typed, row)])
    book.save(out := io.BytesIO())
    return out.getvalue()


def fractions(rows):
    return [[str(int(c[:2]) / 24) if re.fullmatch(r"\d\d:00", c) else c for c in row] for row in rows]


SAVED = {
    "bom": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, delimiter="\t").encode("utf-16"),
    "utf-16 with no mark": lambda rows: text(rows).encode("utf-16-be"),
    "semicolons and commas": lambda rows: text(commas(rows), delimiter=";").encode(),
    "quoted commas": lambda rows: text(commas(rows)).encode(),
    "sep line": lambda rows: b"sep=;\n" + text(rows, delimiter=";", quoting=csv.QUOTE_ALL).encode(),
    "old mac lines": lambda rows: text(rows, lineterminator="\r").encode(),
    "upper case": lambda rows: text([[cell.upper() for cell in rows[0]], *rows[1:]]).encode(),
    "spaces": lambda rows: text([[f" {cell}\u00a0" for cell in row] for row in rows]).encode(),
    "title and blanks": lambda rows: text([["Export, 2024"], [], rows[0], ["", ""], *rows[1:], [""]]).encode(),
    "trailing commas": lambda rows: text([[*row, ""] for row in rows]).encode(),
    "rows reversed": lambda rows: text([rows[0], *rows[:0:-1]] if len(rows[0]) > 4 else rows).encode(),
    "other headings": lambda rows: (
        text(rows).replace("lon,lat", "Longitude,Latitude").replace("07:00", "7:00").encode()
    ),
    "times as fractions": lambda rows: text(fractions(rows)).encode(),
    "columns reversed": lambda rows: text([row[::-1] for row in rows]).encode(),
    "padded with NUL": lambda rows: text([[cell + "\0" for cell in row] for row in rows[:2]] + rows[2:]).encode(),
    "code fence": lambda rows: f"```csv\n{text(rows)}```\n".encode(),
    "a row of units": lambda rows: text([rows[0], ["-", *["(min)"] * (len(rows[0]) - 1)], *rows[1:]]).encode(),
    "workbook": workbook,
}


def same_city(one, other):
    assert one.plans == other.plans
    for pick in (lambda c: c.demand.calls, lambda c: c.destinations, lambda c: c.zones.lon, lambda c: c.rules.capacity):
        np.testing.assert_array_equal(pick(one), pick(other))
    for table in one.travel.given:
        np.testing.assert_array_equal(one.travel.raw(table), other.travel.raw(table))


@pytest.mark.parametrize("way", SAVED)
def test_every_table_of_a_city(folder, harbour, way):
    for path in list(folder.rglob("*.csv")):
        content = SAVED[way](list(csv.reader(path.read_text().splitlines())))
        path.unlink()
        path.with_suffix(".xlsx" if way == "workbook" else ".csv").write_bytes(content)
    same_city(harbour, siaga.load_city(folder))


def test_long_travel_tables(folder, harbour):
    header, *rows = csv.reader((path := folder / "travel" / "station_zone.csv").read_text().splitlines())
    path.write_text(
        text([["minutes", "to", "from"], *([r[i], header[i], r[0]] for r in rows for i in range(12, 0, -1))])
    )
    same_city(harbour, siaga.load_city(folder))


@pytest.mark.parametrize(
    ("name", "encoding"), [("Hôpital Süd", "cp1252"), ("Центральная больница скорой помощи", "cp1251")]
)
def test_code_pages(tmp_path, name, encoding):
    (tmp_path / "t.csv").write_bytes(f"name\n{name}\n".encode(encoding))
    with pytest.warns(siaga.SiagaWarning, match="--encoding"):
        assert read_table(tmp_path / "t.csv", {"name": ()}).texts("name") == [name]


def test_the_flag_settles_a_code_page(tmp_path):
    (tmp_path / "t.csv").write_bytes("name\nPlzeň\n".encode("cp1250"))
    assert read_table(tmp_path / "t.csv", {"name": ()}, FileHints(encoding="cp1250")).texts("name") == ["Plzeň"]


def people(tmp_path, content, **hints):
    (tmp_path / "t.csv").write_text(content, encoding="utf-8")
    table = read_table(tmp_path / "t.csv", {"n": ()}, FileHints(**hints))
    values = table.numbers("n", "", large=True).tolist()
    table.check()
    return values


def test_thousands_marks_are_read_where_settled_and_asked_about_where_not(tmp_path):
    assert people(tmp_path, 'n,lon\n"1,234",4.5\n') == people(tmp_path, "n;lon\n1.234;4,5\n") == [1234]
    assert people(tmp_path, "n;id\n1 234 567;a\n1.234.567;b\n12.000;c\n") == [1234567, 1234567, 12000]
    with pytest.raises(siaga.InputError, match=r"row 2, column n: '1,234' .*--decimal"):
        people(tmp_path, 'n,id\n"1,234",a\n')
    assert people(tmp_path, 'n,id\n"1,234",a\n', decimal=",") == [1.234]


def test_a_row_of_totals_is_left_out(tmp_path):
    with pytest.warns(siaga.SiagaWarning, match="row 4: taken for a total"):
        assert people(tmp_path, "id,n\na,1\nb,２\nTotal,3\n") == [1, 2]


def test_a_stray_byte_does_not_spoil_the_rest_of_the_text(tmp_path):
    (tmp_path / "t.csv").write_bytes("name\nHôpital Süd-Évêché\n".encode() + b"a\x92s\n")
    with pytest.warns(siaga.SiagaWarning, match="row 3"):
        assert read_table(tmp_path / "t.csv", {"name": ()}).texts("name")[0] == "Hôpital Süd-Évêché"


def test_an_unclosed_quote_or_a_stray_delimiter_is_not_passed_over(tmp_path):
    with pytest.raises(siaga.InputError, match="row 2: a quote is never closed"):
        people(tmp_path, 'n,id\n1,"a\n2,b\n3,c\n')
    with pytest.raises(siaga.InputError, match="row 3: 3 values under 2 headings"):
        people(tmp_path, "id,n\na,1\nb,2,5\n")


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_ids_are_kept_as_typed_and_stay_text(folder, tmp_path, suffix):
    ids = ("060816029.00", "NA", "007", "7", "=SUM(A1)")
    for path in folder.rglob("*.csv"):
        path.write_text(re.sub(r"S0(\d)", lambda match: ids[int(match[1]) - 1], path.read_text()))
    city = siaga.load_city(folder)
    assert city.stations.ids == ids
    write_plan(path := tmp_path / f"plan.{suffix}", city.plans["current"])
    assert find_plan(city, path) == city.plans["current"]
    if suffix == "csv":
        assert "\n'=SUM(A1),1,0" in path.read_text()
    else:
        assert [(cell.value, cell.data_type) for cell in openpyxl.load_workbook(path).active["A"][1:]] == [
            (i, "s") for i in ids
        ]


def test_all_faults_are_reported_together_with_file_row_and_remedy(folder):
    edit(folder / "travel" / "station_zone.csv", "9.33", "")
    edit(folder / "demand.csv", "Z01,urgent,00:00", "Z01,urgnet,00:00")
    edit(folder / "stations.csv", "0.06358", "-622751")
    edit(folder / "plans" / "current.csv", "S04,1", "S04,1.5")
    edit(folder / "destinations.csv", "Z02,critical,H02,0.25", "Z02,critical,H02,0.5")
    edit(folder / "city.toml", "turnaround = 20", "turnround = 20")
    said = cli("check", folder, status=2).stderr.splitlines()
    assert (
        "travel/station_zone.csv, row 3 (station S02), column Z03: empty. Give minutes, or inf if there is no route."
        in said
    )
    starts = [
        "city.toml, vehicle.ambulance.turnround",
        "stations.csv, row 4",
        "demand.csv, row 5",
        "plans/current.csv, row 5",
    ]
    assert len(said) == 6
    assert all(any(line.startswith(start) for line in said) for start in [*starts, "destinations.csv, row 9"])


@pytest.mark.parametrize(
    ("file", "old", "new", "warning"),
    [
        (
            "stations.csv",
            "20.00273,0.06358",
            "0.06358,20.00273",
            "stations.csv, row 4 (station S03): lon and lat look swapped",
        ),
        ("city.toml", "on_scene = 15", "on_scene = 900", "class.routine.on_scene: 900 is very long"),
        ("demand.csv", "3.1894", "318.94", "overloaded"),
        ("plans/current.csv", "S01,2", "S01,9", "a station's capacity"),
    ],
)
def test_check_warns_of_what_is_legal_but_suspect(folder, file, old, new, warning):
    assert cli("check", folder).stderr == ""
    edit(folder / file, old, new)
    assert warning in cli("check", folder).stderr


def test_a_fault_carries_its_place(tmp_path):
    with pytest.raises(siaga.InputError) as caught:
        people(tmp_path, "id,n\na,1\nb,x\n")
    assert caught.value.in_file("other").faults[0].place[:3] == (str(tmp_path / "t.csv"), 3, "column n")


def test_seconds_given_as_minutes(folder):
    path = folder / "travel" / "station_zone.csv"
    path.write_text(re.sub(r"\d+\.\d+", lambda match: str(float(match[0]) * 60), path.read_text()))
    assert "Check the units" in cli("check", folder).stderr


def test_missing_travel_tables_are_derived_and_check_says_how(folder):
    (folder / "travel" / "zone_station.csv").unlink()
    city = siaga.load_city(folder)
    assert city.travel.raw("zone_station")[0, 1] == 11.99
    assert city.travel.raw("zone_zone")[0, 2] == pytest.approx(1.9644 * 1.3 / 40 * 60, rel=1e-3)
    assert re.search(
        r"zone_station +station_zone transposed.*zone_zone +coordinates", cli("check", folder).stdout, re.DOTALL
    )
