import pytest


@pytest.fixture
def fleet(server, cli, tmp_path):
    (config := tmp_path / "fleet.toml").write_text(server.table())

    def ask(*options):
        server.flush()
        answer = cli("fleet", "-c", config, "--json", *options).json
        del answer["time"]
        return answer

    return ask
