"""A cluster that speaks TLS alone, with a certificate authority and a certificate for each side."""

import subprocess

import dask
import distributed  # noqa: F401 (its defaults must be in place before a test changes them)
import pytest
from support.cli import equiwatt, equiwatt_json
from support.clusters import Cluster, starting
from support.hardware import tool


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    for name in ("ca", "stranger", "node", "me"):
        signer = " -CA ca.crt -CAkey ca.key" * (name in ("node", "me"))
        arguments = f"{request} -subj /CN={name} -keyout {name}.key -out {name}.crt{signer}".split()
        subprocess.run([tool("openssl"), *arguments], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def cluster(keys):
    files = {"--tls-ca-file": "ca.crt", "--tls-cert": "node.crt", "--tls-key": "node.key"}
    with starting() as start:
        yield Cluster(start, keys, *(f"{flag}={keys / name}" for flag, name in files.items()))


def configured(keys, ca="ca.crt", cert="me.crt", key="me.key", required=False):
    files = {"tls.ca-file": ca, "tls.client.cert": cert, "tls.client.key": key}
    settings = {name: file and str(keys / file) for name, file in files.items()}
    settings |= {"require-encryption": required, "timeouts.connect": "10s"}
    return dask.config.set({f"distributed.comm.{name}": value for name, value in settings.items()})


def assert_sweeps(scenario, *options):
    said = equiwatt_json("sweep", scenario, "--set", "tariffs.grid_buy=0.5", *options)
    assert [case["summary"]["welfare"] for case in said["cases"]] == pytest.approx([-5])


def test_a_sweep_runs_over_tls(scenario, keys, cluster):
    assert cluster.address.startswith("tls://127.0.0.1:")
    cluster.add_worker()
    with configured(keys, required=True):
        assert_sweeps(scenario, "--scheduler", cluster.address)


def test_the_local_cluster_is_encrypted_where_that_is_required(scenario, keys):
    with configured(keys, required=True):  # Dask itself then refuses every plain connection
        assert_sweeps(scenario, "--workers", "1")
    with configured(keys, cert=None, required=True):
        result = equiwatt("sweep", scenario)
    assert result.exit_code == 2 and "client.cert: is not set" in result.stderr


@pytest.mark.parametrize(
    ("scheme", "settings", "exit_code", "words"),
    [
        ("tls", {"ca": None}, 2, "tls.ca-file: is not set"),
        ("tls", {"cert": "lost.crt"}, 2, "tls.client.cert: there is no file"),
        ("tls", {"key": "node.key"}, 2, "client.key does not belong to client.cert"),
        ("tls", {"ca": "me.key"}, 2, "must be readable PEM files"),
        ("tls", {"ca": "stranger.crt"}, 1, "its certificate is not trusted"),
        ("tls", {"cert": "stranger.crt", "key": "stranger.key"}, 1, "it does not trust"),
        ("tcp", {"cert": "lost.crt"}, 1, "with TLS, write tls://127.0.0.1:"),
        ("tcp", {"required": True}, 2, "requires encryption, so write the address as tls://"),
    ],
)
def test_each_mistake_is_named(scenario, keys, cluster, scheme, settings, exit_code, words):
    with configured(keys, **settings):
        result = equiwatt("sweep", scenario, "--scheduler", cluster.address.replace("tls", scheme))
    assert (result.exit_code, words in result.stderr) == (exit_code, True), result.stderr
