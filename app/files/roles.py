"""What a column may be headed, and what it must hold, to play a role in a table."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from siaga.files.numbers import MISSING, degrees_or_nan, number_or_nan

Fits = Callable[[list[str]], bool]
"""Judges a sample of a column's cells."""


@dataclass(frozen=True)
class Role:
    usual: Sequence[str] = ()  # whole headings, best first, beside the role's own name
    like: Sequence[str] = ()  # patterns for a heading's `words`, best first
    fits: Fits = lambda cells: True
    shows: Fits | None = None  # what marks the column out under any heading
    own_name: bool = True


Columns = Mapping[str, Role | Sequence[str]]
"""The roles of a table. Headings alone stand for a role that has nothing else."""


@lru_cache(maxsize=4096)  # the roles' own headings come up for every row that may be a header
def heading(text: str) -> str:
    """A heading without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", text.casefold()) or text


def words(text: str) -> str:
    """'Total_TravelTime (mín)' is 'total travel time min'."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[A-Za-z])(?=\d)", " ", text)
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", parted.replace("º", "o").casefold()))
    return re.sub(r"[\W_]+", " ", unicodedata.normalize("NFC", plain)).strip()


def any_of(*lists: str) -> str:
    """A pattern for any of these words, which are parted by spaces. An underscore is an optional space."""
    return rf"\b(?:{'|'.join(' '.join(lists).split()).replace('_', ' ?')})\b"


def filled(cells: Iterable[str]) -> list[str]:
    return [cell for cell in cells if cell.casefold() not in MISSING]


def mostly(test: Callable[[str], object]) -> Fits:
    def fits(cells: list[str]) -> bool:
        return sum(bool(test(cell)) for cell in filled(cells)) > len(filled(cells)) / 2

    return fits


def is_number(cell: str) -> bool:
    return (value := number_or_nan(cell, ".")) == value


def are_ids(cells: list[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def _fine_degrees(low: float, high: float) -> Fits:
    return mostly(lambda cell: low < abs(degrees_or_nan(cell, ".")) <= high and re.search(r"[.,]\d\d|°", cell))


numeric = mostly(is_number)
ID = any_of("id ids code no nr num number numero nummer key ref kode kod codigo codice cod identifiant код номер")
NAME = any_of(r"name nam nm nom nombre nome naam nama namn navn nimi nazwa nazev ad[iı] bezeichnung denomina\w+")
NAME += "|" + any_of("libelle label title название наименование 名称 名前 施設名 이름 명칭")
ROW_NUMBER = "^(?:" + any_of(r"object_id fid oid ogc_fid gid global_id row(?:_id)? index unnamed_0") + ")"
KINDS = {
    "station": r"stations? stn base posts? sites? facility facilities depot estacion estacao stazione postazione"
    r" caserne \w*wache standort standplaats kazerne stasiun pos stacja станция подстанция",
    "hospital": r"hospitals? hosp facility hopital ospedale krankenhaus klinik ziekenhuis rumah_sakit szpital больница",
    "zone": r"zones? zona tract area cell grid taz block neighbou?rhood ward barrio bairro quartier kelurahan buurt",
    "node": "node vertex junction",
}
_NOT_AN_ID = any_of(r"zip\w* post_code postal phone tel\w* fax street house state county city region type district")
_OF_THE_CALL = any_of("incident scene call event pickup")
_LON = any_of(r"lon long lng longit\w+ langengrad lange lengtegraad bujur dlugosc boylam долгота 経度 经度 경도")
_LAT = any_of(r"lat latit\w+ breitengrad breite breedtegraad lintang szerokosc enlem широта 緯度 纬度 위도")
_X = any_of(r"x x_coord\w* coord\w*x gpsx utmx easting east este ost rechtswert")
_Y = any_of(r"y y_coord\w* coord\w*y gpsy utmy northing north norte nord hochwert")
_a_coordinate = mostly(lambda cell: degrees_or_nan(cell, ".") == degrees_or_nan(cell, "."))


def _axis(usual: Sequence[str], degrees: str, projected: str, shows: Fits) -> Role:
    like = [f"{_OF_THE_CALL}.*{degrees}", degrees, r"^(?:intpt|gps)" + degrees[2:], projected]
    return Role(usual, like, _a_coordinate, shows)


# Under strange headings, only a value past 90 tells longitude from latitude.
LON = _axis(("longitude", "long", "lng", "x"), _LON, _X, _fine_degrees(90, 180))
LAT = _axis(("latitude", "y"), _LAT, _Y, _fine_degrees(0, 90))
POPULATION = Role(
    ("pop", "inhabitants"),
    [
        "^" + any_of(r"(?:total_|tot_)?pop(?:ulation)?(?:_total)?(?:_\d+)?") + "$",
        "^(?!.*(?:dens|km|pct|percent)).*"
        + any_of(
            r"pop population people persons residents inhabitants \w*einwohner\w* bevolk\w+ habitant\w* poblacion"
            r" populacao popolazione abitanti inwoners penduduk ludnosc nufus население 人口 인구"
        ),
    ],
    numeric,
)


def id_role(kind: str, *usual: str) -> Role:
    """An id of its own kind is best, then any other id, then a name, and last a row number."""
    own, no_other = any_of(KINDS[kind]), f"^(?!{ROW_NUMBER}|.*{_NOT_AN_ID})"
    like = [
        f"{no_other}(?=.*{own}).*{ID}|^{own[:-2]}(?:id|nr|no|nummer)$",
        f"^{own}$",
        rf"{no_other}.*(?:{ID}|\bgeoid\b)",
        f"(?=.*{own}).*(?:{NAME})",
        f"{no_other}.*(?:{NAME})",
        own,
        ROW_NUMBER,
    ]
    return Role(usual, like, are_ids, lambda cells: are_ids(cells) and not numeric(cells))


def name_role(kind: str) -> Role:
    like = [f"(?=.*{any_of(KINDS[kind])}).*(?:{NAME})", f"^(?!.*{_NOT_AN_ID}).*(?:{NAME})"]
    return Role((f"{kind}_name",), like, lambda cells: not numeric(cells))
