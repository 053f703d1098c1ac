"""What `equiwatt serve` gives, and what it does not."""

import json
import shutil
import signal
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from support.cli import equiwatt
from support.pages import Page
from support.serving import serving


def ask(url, path, method="GET", **headers):
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=120)) as connection:
        connection.request(method, path, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read().decode()


@pytest.fixture(scope="module")
def url(networked):
    with serving(networked.folder) as server:
        yield server.url


def test_it_serves_the_report_and_changes_nothing(networked):
    before = {path: path.read_bytes() for path in networked.folder.iterdir()}
    with serving(networked.folder) as server:
        live, stored = Page(ask(server.url, "/")[1]), Page(networked.folder / "report.html")
    assert (live.text, live.figures) == (stored.text, stored.figures)
    assert {path: path.read_bytes() for path in networked.folder.iterdir()} == before


def test_a_page_that_is_up_to_date_is_sent_no_body(url):
    first = json.loads(ask(url, "/data")[1])
    assert "Who earned what" in first["body"]
    assert json.loads(ask(url, f"/data?after={first['version']}")[1]) == {"version": first["version"]}


@pytest.mark.parametrize("path", ["/scenario.yaml", "/run.sqlite", "/inputs/", "/data/../summary.json"])
def test_the_runs_files_are_not_served(url, path):
    assert ask(url, path)[0] == 404


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE"])
def test_it_takes_no_orders(url, method):
    assert ask(url, "/data", method)[0] == 501


@pytest.mark.parametrize(
    ("name", "status"), [("localhost:9000", 200), ("[::1]", 200), ("other.invalid", 403)]
)
def test_on_loopback_it_answers_to_local_names_only(url, name, status):
    assert ask(url, "/data", Host=name)[0] == status


def test_a_run_that_vanishes_is_reported(networked, tmp_path):
    folder = shutil.copytree(networked.folder, tmp_path / "run")
    with serving(folder) as server:
        shutil.rmtree(folder)
        assert ask(server.url, "/data") == (503, "no such run folder")


def test_bad_input_exits_with_2(networked, url, tmp_path):
    for arguments, cause in [
        ([tmp_path], "not a run folder"),
        ([networked.folder, "--port", urlsplit(url).port], "--port: cannot listen on 127.0.0.1"),
        ([networked.folder, "--host", ""], "--host: is empty"),
    ]:
        result = equiwatt("serve", *arguments)
        assert result.exit_code == 2
        assert cause in result.stderr


def test_the_command_listens_on_loopback_until_ctrl_c(networked):
    start = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); import equiwatt.cli as c; "
    )
    command = [sys.executable, "-c", f"{start}c.main()", "serve", networked.folder, "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = json.loads("".join(process.stdout.readline() for _ in range(3)))["url"]
            assert urlsplit(url).hostname == "127.0.0.1"
            assert ask(url, "/", "HEAD") == (200, "")
            process.send_signal(signal.SIGINT)
            assert (process.wait(120), process.stderr.read()) == (0, "Stopped.\n")
        finally:
            process.kill()
