import pytest
from builders import ask, cli, outside

PMED = [5819, 4093, 4250, 3034, 1355, 7824, 5631, 4445, 2734, 1255, 7696, 6634, 4374, 2968, 1729]


@pytest.mark.parametrize(("number", "optimum"), list(enumerate(PMED, 1)))
def test_or_library(number, optimum):
    cli("import", "orlib", outside("orlib-pmed") / f"pmed{number}.txt", "--out", "city")
    found = ask("solve", "city", "--solver", "p-median", "--time-limit", 300)
    assert (found["status"], found["objective"]) == ("optimal", optimum)


@pytest.mark.parametrize(
    ("solver", "optimum", "sites"),
    [
        ("mclp", 875_247, [2, 11, 12, 15]),
        ("lscp", 8, None),
        ("p-median", 2_848_268_129.7145, [2, 11, 12, 15]),
        ("p-center", 7403.063811, [7, 11, 13, 15]),
    ],
)
def test_san_francisco(solver, optimum, sites):
    data = outside("san-francisco")
    columns = ["--station-column", "name", "--zone-column", "DestinationName", "--cost-column", "distance"]
    weights = ["--weights", next(data.glob("SF_demand*")), "--weight-zone-column", "NAME", "--weight-column", "POP2000"]
    cli("import", "matrix", next(data.glob("SF_network*")), *columns, *weights, "--out", "city")
    standard = ["--set", "standard=5000"] * (solver in ("mclp", "lscp"))
    found = ask("solve", "city", "--solver", solver, *standard, *(["--set", "p=4"] if sites else []))
    assert (found["status"], found["objective"]) == ("optimal", pytest.approx(optimum, rel=1e-10))
    assert len(found["stations"]["open"]) == len(sites or range(8))
    assert sites is None or set(found["stations"]["open"]) == {f"Store_{site}" for site in sites}
