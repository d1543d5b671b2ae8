"""Dates, positions and rows, however they are written."""

import bz2
import csv
import gzip
import io
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import shapely
from hypothesis import example, given, settings
from hypothesis import strategies as st

import siaga
from siaga.files import delimited
from siaga.files.archives import unpacked
from siaga.files.columns import Answers
from siaga.files.dates import format_stamp, format_stamps, read_stamps, zone_named
from siaga.files.place_tables import read_places
from siaga.files.positions import parse_location
from siaga.files.rows import distinct
from siaga.files.tables import Table, read_table


@pytest.mark.parametrize(
    "text",
    [
        "2020-04-07 23:53:08",
        "2020/4/7 23:53:08.000",
        "04/07/2020 11:53:08 PM",
        "4/7/20 11:53:08 p. m.",
        "7 Apr 2020 23:53:08",
        "April 7th, 2020 at 11:53:08 pm",
        "2020 Apr 07 11:53:08 PM",
        "Tue Apr  7 23:53:08 PDT 2020",
        "Tue, 07 Apr 2020 23:53:08 -0700",
        "Wed Apr 08 2020 08:53:08 GMT+0200 (Central European Summer Time)",
        "07APR2020:23:53:08",
        "07APR20:23:53:08.00",
        "07-APR-20 11.53.08.000000 PM",
        "mardi 7 avril 2020 23h53:08",
        "7 de abril de 2020 23:53:08",
        "Dienstag, 7. April 2020 23:53:08 Uhr",
        "7 апреля 2020 23:53:08",
        "2020年4月7日 23時53分08秒",
        "2020. 4. 7. 오후 11:53:08",
        "23:53:08 04/07/2020",
        "20200407235308",
        "20200408T065308Z",
        "2020-04-08T06:53:08Z",
        "2020-04-08 12:23:08+05:30",
        "2020-04-08T08:53:08+02:00[Europe/Paris]",
        "43928.995231",
        "43928,995231",
        "1586328788",
        "1586328788000.0",
        "1586328788000000000",
        "/Date(1586328788000)/",
    ],
)
def test_ways_of_writing_a_moment(text):
    minutes = read_stamps([text, "", "soon"], False, zone_named("America/Los_Angeles")).minutes
    assert format_stamp(minutes[0]) == "2020-04-07 23:53:08"


@pytest.mark.parametrize(
    "text", ["2023-02-29 10:00", "2023-13-01", "2023-01-01 25:00", "1/1/2023 13:00 PM", "1.67E+12", "7 Foo 2020"]
)
def test_what_is_not_a_moment(text):
    assert str(read_stamps([text], True).minutes[0]) == "nan"


@given(st.lists(st.datetimes().filter(lambda at: at.year >= 1000), min_size=1))
@settings(max_examples=40)
def test_moments_agree_with_pythons(moments):
    moments = [at.replace(microsecond=0) for at in moments]
    forms = ["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M:%S", "%a %d %B %Y %I:%M:%S %p"]
    minutes = read_stamps([at.strftime(forms[i % 3]) for i, at in enumerate(moments)], True).minutes
    assert [format_stamp(at) for at in minutes] == [at.isoformat(" ") for at in moments]


@pytest.mark.parametrize(
    "text",
    [
        "(42.01, -73.52)",
        "42.01,-73.52",
        "42,01; -73,52",
        "4 Quill Lane, 50010\n(42.01, -73.52)",
        "[-73.52, 42.01]",
        "SRID=4326;POINT(-73.52 42.01)",
        "POINT Z (-73.52 42.01 300)",
        "MULTIPOINT ((-73.52 42.01))",
        '{"type": "Point", "coordinates": [-73.52, 42.01]}',
        "{'latitude': '42.01', 'longitude': '-73.52', 'human_address': ''}",
        "42°00'36\"N 73°31'12\"W",
        "42.01 N, 73.52 W",
        shapely.Point(-73.52, 42.01).wkb_hex,
    ],
)
def test_ways_of_writing_a_point(text):
    assert parse_location(text)[:2] == pytest.approx((-73.52, 42.01))


def stations(content, name="s.csv", **answers):
    if content:
        Path(name).write_text(content, encoding="utf-8")
    places, table = read_places(Path(name), "station", Answers(table="stations", notes=[], **answers), located=True)
    table.check()
    return places.ids, [*places.lon.round(4), *places.lat.round(4)]


@pytest.mark.parametrize(
    "content",
    [
        "Kode Pos Ambulans;Bujur;Lintang\nA;106,8;-6,2\nB;106,9;-6,3",
        'Nom de la caserne,Code postal,Geo Point\nA,1,"-6.2, 106.8"\nB,2,"-6.3, 106.9"',
        "X,Y,OBJECTID,STN_NO,LAT_DD,LONG_DD\n700000,9300000,1,A,-6.2,106.8\n710000,9310000,2,B,-6.3,106.9",
        "geo_point_2d;geo_shape;nom\n-6.2, 106.8;POINT (106.8 -6.2);A\n-6.3, 106.9;POINT (106.9 -6.3);B",
        "Liste 2024\n\nQ,R,S\nA,-6.20,106.80\nB,-6.30,106.90",
        "Название,Широта,Долгота\nA,6°12'S,106°48'E\nB,6.3 S,106.9 E",
        '[{"site": "A", "location": {"latitude": "-6.2", "longitude": "106.8"}},'
        ' {"site": "B", "location": {"latitude": "-6.3", "longitude": "106.9"}}]',
        '{"spatialReference": {"wkid": 4326}, "features": [{"attributes": {"NAME": "A"}, "geometry": {"x": 106.8, '
        '"y": -6.2}}, {"attributes": {"NAME": "B"}, "geometry": {"x": 106.9, "y": -6.3}}]}',
    ],
)
def test_other_portals_lists(content):
    assert stations(content) == (("A", "B"), [106.8, 106.9, -6.2, -6.3])


def test_doubt_about_a_column_is_a_question_that_a_flag_settles():
    content = "ASSET_ID,MAP_ID,p,q\nA,x,4.81,52.31\nB,y,4.92,52.42"
    with pytest.raises(siaga.InputError, match=r"--column stations\.lon=HEADING"):
        stations(content)
    with pytest.raises(siaga.InputError, match=r"ASSET_ID or MAP_ID.*--column stations\.station=HEADING"):
        stations(content, columns={"lon": "p", "lat": "q"})
    assert stations(content, columns={"lon": "p", "lat": "q", "station": "map id"}) == (
        ("x", "y"),
        [4.81, 4.92, 52.31, 52.42],
    )


def test_two_sheets_that_fit_are_a_question():
    book = openpyxl.Workbook()
    for title in ("Old", "New"):
        sheet = book.create_sheet(title)
        for row in (["id", "lon", "lat"], [title, 1, 2]):
            sheet.append(row)
    book.save("s.xlsx")
    with pytest.raises(siaga.InputError, match=r"Old, New\? .*s\.xlsx#Old"):
        stations(None, "s.xlsx")
    assert stations(None, "s.xlsx#new") == (("New",), [1, 2])


def test_a_kmz_with_several_folders():
    pytest.importorskip("pyogrio")
    marks = (f"<Placemark><name>{n}</name><Point><coordinates>1,2</coordinates></Point></Placemark>" for n in "AB")
    folders = "".join(f"<Folder><name>F{i}</name>{mark}</Folder>" for i, mark in enumerate(marks))
    with zipfile.ZipFile("s.kmz", "w") as archive:
        archive.writestr("doc.kml", f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>')
    with pytest.raises(siaga.InputError, match=r"F0, F1\?"):
        stations(None, "s.kmz")
    assert (stations(None, "s.kmz#F1")[0], stations(None, "s.kmz#*")[0]) == (("B",), ("A", "B"))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, "zip"])
def test_an_archive_that_unpacks_past_the_limit_is_refused(pack):
    if pack == "zip":
        with zipfile.ZipFile("bomb", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a.csv", bytes(20_000))
    else:
        Path("bomb").write_bytes(pack(bytes(20_000)))
    with pytest.raises(siaga.InputError, match="unpacked bytes: 20,000 is over the limit of 10,000"):
        unpacked(Path("bomb"), "bomb", 10_000)


CELL = st.one_of(st.sampled_from(["a", "1.5", ""]), st.text('ab ,;"\n\té東\u00a0', max_size=4), st.just("x" * 130))


@given(
    st.lists(st.lists(CELL, min_size=3, max_size=3), max_size=12), st.sampled_from(",;\t"), st.booleans(), st.booleans()
)
@example([["a", "a", "x" * 130], ["", "", "\u00a0"]], ",", False, False)
@settings(max_examples=200)
def test_cutting_rows_with_numpy_agrees_with_the_csv_module(rows, delimiter, quote_all, windows):
    quoting, end = csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL, "\r\n" if windows else "\n"
    csv.writer(out := io.StringIO(), delimiter=delimiter, quoting=quoting, lineterminator=end).writerows(
        [list("pqr"), *rows]
    )
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (("HEAD_ROWS", 1), ("STRETCH", 50), ("BLOCK_CELLS", 1)):
            patch.setattr(delimited, name, value)
        table = Table(delimited.Delimited(out.getvalue(), delimiter, "t").grid(), {})
        found = list(zip(table.row_numbers.tolist(), *map(table.texts, range(3)), strict=True))
    numbers = [2 + i + "".join(map("".join, rows[:i])).count("\n") for i in range(len(rows))]
    expected = [(number, *map(str.strip, row)) for number, row in zip(numbers, rows, strict=True)]
    assert found == [row for row in expected if any(row[1:])]


@pytest.mark.parametrize("odd", ["7", "", "é7", " 7 ", "7" * 50, '"7""7"', '"7\n7"'])
def test_one_odd_cell_far_down_a_column_of_plain_ones_changes_no_other(odd, monkeypatch):
    monkeypatch.setattr(delimited, "STRETCH", 200)
    lines = [f"{row},{odd if row == 400 else row % 13}" for row in range(500)]
    Path("t.csv").write_text("\n".join(["id,n", *lines, "id,n", "Total,1", ""]), encoding="utf-8")
    expected = [cells[1].strip() for cells in csv.reader(io.StringIO("\n".join(lines)))]
    table = read_table(Path("t.csv"), {"n": ()})
    with pytest.warns(siaga.SiagaWarning, match="taken for a total"):
        texts, codes = distinct(table.packed("n"))
    assert [texts[code] for code in codes] == expected
    numbers = table.numbers("n", "", high=20, lenient=True)
    assert np.delete(numbers, 400).tolist() == [row % 13 for row in range(500) if row != 400]
    assert (numbers[400] == 7) == (odd.strip() == "7")
    assert table.texts("n") == expected


@given(st.lists(st.datetimes(datetime(1900, 1, 1), datetime(2200, 1, 1)), max_size=5))
def test_stamps_are_written_as_python_writes_them(moments):
    moments = [moment.replace(microsecond=0) for moment in moments]
    minutes = np.array([(moment - datetime(1970, 1, 1)).total_seconds() / 60 for moment in moments])
    assert format_stamps(minutes).tolist() == [str(moment).encode() for moment in moments]


def test_a_header_that_comes_again_is_not_data():
    Path("t.csv").write_text("id,n\na,1\nid,n\nb,2\n")
    assert read_table(Path("t.csv"), {"n": ()}).texts("n") == ["1", "2"]
