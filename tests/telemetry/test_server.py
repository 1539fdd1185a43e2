from http.client import HTTPConnection
from types import SimpleNamespace

import pytest

from shortlist.telemetry import CannotListen, Telemetry, TelemetryServer


def server_for(not_live=None, not_ready=None, port=0, host="127.0.0.1"):
    probes = SimpleNamespace(why_not_live=lambda: not_live, why_not_ready=lambda: not_ready)
    return TelemetryServer(Telemetry().registry, probes, port, host)


@pytest.fixture(scope="module")
def server():
    with server_for() as server:
        yield server


def get(server, path):
    connection = HTTPConnection("127.0.0.1", server.port, timeout=30)
    try:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode().strip()
    finally:
        connection.close()


def test_probes_say_ok_when_all_is_well(server):
    assert get(server, "/healthz") == get(server, "/readyz") == (200, "ok")


def test_each_probe_fails_with_its_own_reason():
    with server_for(not_ready="no broker answers") as server:
        assert get(server, "/healthz") == (200, "ok")
        assert get(server, "/readyz") == (503, "no broker answers")
    with server_for(not_live="stuck", not_ready="stopping") as server:
        assert get(server, "/healthz") == (503, "stuck")
        assert get(server, "/readyz") == (503, "stopping")


def test_metrics_are_served(server):
    status, text = get(server, "/metrics")
    assert status == 200
    assert "shortlist_changes_total 0.0" in text.splitlines()


def test_unknown_path_names_the_routes(server):
    assert get(server, "/") == (404, "try /metrics, /healthz or /readyz")


def test_taken_port_is_explained(server):
    with pytest.raises(CannotListen, match=rf"127.0.0.1:{server.port}.*--metrics-port"):
        server_for(port=server.port)


def test_empty_host_takes_ipv4_too():
    with server_for(host="") as server:
        assert get(server, "/healthz") == (200, "ok")
