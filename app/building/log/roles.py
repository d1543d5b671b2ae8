"""The columns of a call log, as dispatch systems and open-data portals head them."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from siaga.files.dates import Written, read_written
from siaga.files.numbers import yes_or_no
from siaga.files.positions import POSITION, find_position
from siaga.files.roles import ID, KINDS, Role, any_of, filled, mostly, numeric
from siaga.files.rows import TEXT
from siaga.files.tables import Table
from siaga.models.errors import listed, warn

LATER = ("dispatched", "enroute", "scene", "left", "hospital", "clear")
"""The stamps after the call's own, in the order in which they happen."""

BARE_CLOCK = re.compile(r"\d{1,6}(\.0)?|0[.,]\d+|\d\d?\.\d\d\.\d\d")
"""1430, 0.604 and 14.30.00 are times of day only beside a column of dates."""


def _written(cells: list[str]) -> Written:
    return read_written(np.array(filled(cells), dtype=TEXT))


def has_clocks(cells: list[str]) -> bool:
    """Not only midnight, which is what a date alone becomes in a workbook."""
    written = _written(cells)
    real = ~(np.fmin(written.day, written.other_day) < 365) | (written.clock > 0)
    timed = int((written.clock > 0).sum())
    return timed > int(real.sum()) / 2 or 0 < timed <= len(written.clock) < 5


def has_dates(cells: list[str]) -> bool:
    written = _written(cells)
    return bool((np.fmin(written.day, written.other_day) > 365).sum() > len(written.day) / 2)


def _has_stamps(cells: list[str]) -> bool:
    """Whole numbers that could be counts of days or of seconds are more often ids."""
    return has_clocks(cells) and not all(cell.isdigit() for cell in filled(cells))


def _stamp(names: str, *like: str, endings: tuple[str, ...] = ("_dttm", "_datetime", "_time", "_at", "")) -> Role:
    usual = [name + ending for name in names.split() for ending in endings]
    return Role(usual, like, lambda cells: not filled(cells) or has_clocks(cells))


def _all(*patterns: str, but: str = "$^") -> str:
    return f"^(?!.*(?:{but}))" + "".join(f"(?=.*(?:{pattern}))" for pattern in patterns)


def _are_labels(cells: list[str]) -> bool:
    return not _has_stamps(cells) and not any(re.fullmatch(r"-?\d+\.\d{3,}", cell) for cell in cells)


_CALL = any_of(r"calls? incident inc event cad case job einsatz\w* intervention llamada incidente chamada ocorrencia")
_RECEIVED = any_of(
    r"receiv\w+ rcvd recd creat\w+ report\w+ psap alarm anruf\w* \w*eingang\w* notruf\w* appel recep\w+ llamada chamada"
    r" chiamata melding\w* panggilan laporan zgloszen\w+ приема 覚知\w* 入電\w* 신고\w*"
)
_WHEN = any_of(r"\w*time\w* dt dttm tm stamp hour \w*zeit\w* hora heure ora tijd\w* waktu jam godzina saat время")
_DATE = any_of(r"\w*date\w* \w*datum fecha data tanggal tarikh tarih day jour дата 日付")
_HOSPITAL = any_of(r"hosp\w* destination dest facility ed hopital ospedale \w*krankenhaus klinik ziel ziekenhuis rs")
_ARRIVE = any_of(r"arr arriv\w* arrvd at ankunft eintreff\w+ llegada chegada aankomst tiba")
_LEAVE = any_of(r"left leav\w+ depart\w* dep abfahrt salida saida partenza vertrek")
_SCENE = any_of("scene on_scene at_scene einsatzort lieux lugar escena posto plaatse lokasi")
_CLEAR = any_of(r"clear\w* clr avail\w* in_service free frei einsatzbereit disponi\w+ libre vrij")
_UNIT = any_of(r"unit vehicle ambulance apparatus resource call_sign fahrzeug vehicule unidad viatura mezzo")
_PRIORITY = any_of(r"priorit\w+ prio prioridad\w* severity acuity urgen\w+ triage dringlichkeit determinant")
_TIME = _stamp(
    "received call_received created",
    _RECEIVED,
    _all(_CALL, f"{_WHEN}|{_DATE}", but=f"{_CLEAR}|clos|end"),
    "^" + any_of(r"uhrzeit zeit\w* hora heure ora tijd\w* waktu jam hour time_of_day время") + "$",
)
ROLES = {
    "id": Role(
        ("call_number", "call_id", "call", "incident_number", "incident_id", "incident"),
        [_all(_CALL, f"{ID}|nummer$", but="type|nature|zip|disp|prior|sever|unit|station|address|street|class")],
        lambda cells: len(set(cells)) > len(filled(cells)) / 20,
    ),
    "time": replace(
        _TIME,
        usual=(*_TIME.usual, "call_time", "call_datetime", "datetime", "timestamp"),
        fits=has_clocks,
        shows=_has_stamps,
    ),
    "date": Role(("call_date",), [_all(_DATE, f"{_CALL}|{_RECEIVED}"), _DATE], has_dates, has_dates),
    **POSITION,
    "zone": Role(("zone_id",)),
    "priority": Role(
        ("final_priority", "priority", "class", "urgency", "triage"),
        [_all("final", _PRIORITY), _PRIORITY],
        _are_labels,
        own_name=False,
    ),
    "dispatched": _stamp(
        "dispatch dispatched assigned", any_of(r"dispatch\w* disp assign\w* alloc\w+ notified alarmier\w+ despacho")
    ),
    "enroute": _stamp(
        "en_route enroute", _all(any_of(r"en_route mobile respon\w+ rolling activation ausruck\w+"), but=_HOSPITAL)
    ),
    "scene": _stamp(
        "on_scene at_scene arrived",
        _all(_SCENE, but=f"{_LEAVE}|{_CLEAR}"),
        _all(_ARRIVE, but=f"{_HOSPITAL}|{_LEAVE}|{_CLEAR}|{_RECEIVED}|patient|station| at$"),
    ),
    "left": _stamp(
        "transport left_scene depart_scene",
        _all(_LEAVE, _SCENE),
        _all(any_of(r"transport\w* to_hosp\w* convey\w*"), but=f"{_ARRIVE}|compl|end"),
        _all(_LEAVE, but=f"{_HOSPITAL}|station|base"),
    ),
    "hospital": replace(
        _stamp(
            "at_hospital hospital_arrival",
            _all(_HOSPITAL, _ARRIVE),
            _all(_HOSPITAL, but=f"{_LEAVE}|{_CLEAR}|^to |handover"),
        ),
        own_name=False,
    ),
    "clear": _stamp(
        "available cleared closed",
        _CLEAR,
        _all(_LEAVE, _HOSPITAL),
        any_of(r"clos\w+ complet\w+ finish\w* end ende fin selesai"),
    ),
    "transported": Role(
        ("conveyed",), [any_of(r"transport\w* convey\w* traslad\w+")], mostly(lambda cell: yes_or_no(cell) is not None)
    ),
    "destination": Role(("hospital_name", "hospital_id"), [_all(_HOSPITAL, but="type|zip|reason")], _are_labels),
    "unit": Role(("unit_id", "vehicle", "vehicle_id", "call_sign"), [_all(_UNIT, ID, but="type")], _are_labels),
    "station": Role(
        ("station_id", "station_area"), [_all(any_of(KINDS["station"]), but="post code|zip|type")], _are_labels
    ),
}


def choose_columns(table: Table, zones: Collection[str]) -> None:
    """The later stamps go first, so that what is left may show which is the call's own."""
    for role in (*LATER, "transported"):
        if role in table and role not in table.named and not _suits(table, role):
            del table.places[role]
    for role in ("left", "hospital", "clear", "scene", "enroute", "dispatched"):
        table.seek(role, needed=False)
    _choose_time(table)
    find_position(table, needed=False)
    if (
        "id" in table
        and "id" not in table.named
        and not numeric(cells := table.sample("id"))
        and len(set(cells)) < len(cells) / 20
    ):
        del table.places["id"]  # the kind of call
    table.seek("id")
    for role in ("priority", "transported", "unit", "station", "destination"):
        table.seek(role, needed=False)
    if zones and not {"lon", "location"} & table.places.keys():
        known = mostly(zones.__contains__)
        table.roles["zone"] = Role(like=[any_of(KINDS["zone"])], fits=known, shows=known)
        table.seek("zone")


def _suits(table: Table, role: str) -> bool:
    """A column headed Transport may hold yes and no, and one headed Transported, times."""
    cells = table.sample(role)
    is_answer = ROLES["transported"].fits(cells) and set(filled(cells)) != {"0"}
    return not _has_stamps(cells) if role == "transported" else not is_answer


def _choose_time(table: Table) -> None:
    if (
        "time" in table
        and "time" not in table.named
        and has_dates(cells := table.sample("time"))
        and not has_clocks(cells)
    ):
        table.places["date"] = table.places.pop("time")
    if "time" not in table and "date" in table and has_clocks(table.sample("date")):
        table.places["time"] = table.places.pop("date")
    if not table.seek("time") and table.seek("date"):
        table.roles["time"] = replace(ROLES["time"], like=[_WHEN], fits=mostly(BARE_CLOCK.fullmatch), shows=None)
        table.seek("time")
    if "time" in table and (
        not has_dates(cells := table.sample("time"))
        or mostly(re.compile(r"\d{1,6}|\d\d?\.\d\d\.\d\d").fullmatch)(cells)
    ):
        table.seek("date")


def warn_of_unused_stamps(table: Table) -> None:
    absent = [role for role in ("scene", "left", "hospital", "clear") if role not in table and role not in table.named]
    unused = [table.header[place] for place in table.unclaimed() if _has_stamps(table.sample(place))]
    if unused and absent:
        remedy = f"If one is {' or '.join(absent)}, name it as in --column {absent[0]}=HEADING"
        warn(table.top.fault(f"column {listed(unused)} holds times, and is not used. {remedy}."))
