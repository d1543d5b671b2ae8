import json
import signal
import socket
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest
from builders import HARBOUR, cli, start
from serving import served

ADD = json.dumps({"edit": {"kind": "add", "vehicle": "ambulance", "station": "S01"}})


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with served(HARBOUR, tmp_path_factory.mktemp("work")) as running:
        yield running


def request(address, path, body=None, query=None, **headers):
    """Always to the address's own server, whatever the headers say."""
    parts = urlsplit(address)
    connection = HTTPConnection("127.0.0.1", parts.port, timeout=60)
    try:
        target = f"{path}?{parts.query if query is None else query}"
        connection.request("GET" if body is None else "POST", target, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


@pytest.mark.parametrize(("path", "body"), [("/", None), ("/api/edit", ADD), ("/report/run-0", None)])
@pytest.mark.parametrize(
    "wrong",
    [
        {"query": ""},
        {"query": "token="},
        {"query": "token=%C3%A9"},
        {"Host": "elsewhere.example"},
        {"Host": "elsewhere.example:{port}", "Origin": "http://elsewhere.example:{port}"},
        {"Host": "127.0.0.1.elsewhere.example:{port}"},
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_strangers_are_refused(site, path, body, wrong):
    whatif, address = site
    wrong = {key: text.format(port=urlsplit(address).port) for key, text in wrong.items()}
    status, text = request(address, path, body, **wrong)
    assert (status, "Harbour" in text, whatif.work.steps) == (403, False, ())


@pytest.mark.parametrize("name", ["127.0.0.1", "localhost"])
def test_the_page_itself_is_let_in(site, name):
    host = f"{name}:{urlsplit(site[1]).port}"
    status, text = request(site[1], "/api/state", "{}", Host=host, Origin=f"http://{host}")
    assert (status, json.loads(text)["fleet"]) == (200, {"ambulance": 6, "rrv": 2})


@pytest.mark.parametrize("path", ["/what-if.json", "/report/..", "/report/..%2Fwhat-if.json", "/assets/whatif.css"])
def test_no_path_leads_to_a_file(site, path):
    assert request(site[1], path)[0] == 404


def test_the_size_of_a_request_is_bounded(site):
    assert request(site[1], "/api/edit", ADD + " " * 20_000)[0] == 413
    assert request(site[1], "/api/edit", "0\r\n\r\n", **{"Transfer-Encoding": "chunked"})[0] == 411
    assert site[0].work.steps == ()


@pytest.mark.parametrize(
    ("action", "body", "words"),
    [
        ("edit", "{", "not JSON"),
        ("edit", "[" * 9000, "not JSON"),
        ("edit", "[]", "Request"),
        ("keep", '{"name": "\\ud800"}', "not JSON"),
        ("edit", ADD.replace("S01", "S99"), "no station 'S99'"),
        ("edit", '{"edit": {"kind": "demand", "factor": NaN}}', "factor"),
        ("edit", '{"edit": {"kind": "demand", "factor": 1e9}}', "factor"),
        ("edit", '{"edit": {"kind": "site", "vehicle": "rrv", "lon": 20, "lat": 91}}', "lat"),
        ("take-up", '{"name": "nothing"}', "no plan 'nothing'"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_request_gets_a_reason_and_changes_nothing(site, action, body, words):
    status, text = request(site[1], f"/api/{action}", body)
    assert (status, site[0].work.steps) == (400, ())
    assert words in json.loads(text)["error"]


def test_the_command_prints_one_line_listens_on_loopback_alone_and_ends_on_ctrl_c():
    process = start("serve", "medan")
    try:
        address = process.stdout.readline().strip()
        listening = {c.laddr[:2] for c in psutil.Process(process.pid).net_connections() if c.status == "LISTEN"}
        assert listening == {("127.0.0.1", urlsplit(address).port)}
        assert request(address, "/api/edit", ADD.replace("S01", "M01"))[0] == 200
        assert "in use by another page" in cli("serve", "medan", status=2).stderr
        process.send_signal(signal.SIGINT)
        rest, errors = process.communicate(timeout=60)
    finally:
        process.kill()
    assert (process.returncode, rest, "Traceback" in errors, urlsplit(address).query in errors) == (0, "", False, False)
    assert [json.loads(path.read_text())["done"] for path in Path("runs").glob("*/what-if.json")] == [1]


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"--port: {port} cannot be used" in cli("serve", HARBOUR, "--port", port, status=2).stderr
