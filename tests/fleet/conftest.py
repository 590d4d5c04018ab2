import pytest

from tests.fleet.standin import StandIn
from tests.servers import influx, server, victoria

__all__ = ["influx", "server", "victoria"]


@pytest.fixture
def standin():
    with StandIn() as running:
        yield running


@pytest.fixture(autouse=True)
def no_outside_token(monkeypatch):
    monkeypatch.delenv("MONITORD_INFLUXDB_TOKEN", raising=False)


@pytest.fixture
def fleet(server, cli, tmp_path):
    (config := tmp_path / "fleet.toml").write_text(server.table())

    def ask(*options):
        server.flush()
        answer = cli("fleet", "-c", config, "--json", *options).json
        del answer["time"]
        return answer

    return ask
