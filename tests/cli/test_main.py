import subprocess
import sys

import pytest

from monitord.cli.main import COMMANDS


@pytest.mark.parametrize("name", [name for section in COMMANDS.values() for name in section])
def test_each_command_s_help_has_an_example(cli, name):
    assert f" monitord {name}" in cli(name, "--help").out.partition("Example")[2]


def test_help_loads_nothing_heavy():
    program = "import sys; from monitord.cli.main import run; run(['-h']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert not {"numpy", "rich", "sqlite3"} & set(loaded.split())
