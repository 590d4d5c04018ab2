import pytest

from tests.lifecycle.desk import Desk


@pytest.fixture
def desk(cli, tmp_path):
    return Desk(cli, tmp_path / "desk")
