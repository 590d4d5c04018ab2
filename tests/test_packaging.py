"""What users install is whole, and runs away from the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from monitord.cli.main import COMMANDS

ROOT = Path(__file__).parents[1]
PACKAGES = ("monitord", "drivers", "simulators", "config")


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def source_files():
    for package in PACKAGES:
        for folder, _, names in os.walk(ROOT / package):  # follows no link
            if "__pycache__" not in folder:
                yield from (Path(folder, name).relative_to(ROOT) for name in names)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for path in (*source_files(), "pyproject.toml", "README.md"):
        (source / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / path, source / path)
    call(sys.executable, "-m", "build", "--no-isolation", cwd=source)  # by way of the sdist
    return next(source.glob("dist/*.whl"))


def test_the_wheel_holds_every_package_and_data_file(wheel):
    held = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    assert held == {"monitord/" + str(path).removeprefix("monitord/") for path in source_files()}


def test_the_wheel_runs_the_demo_outside_the_checkout(wheel, tmp_path):
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    libraries = [path for path in sys.path if path.endswith("site-packages")]
    # -S leaves out the editable install of the checkout.
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(["site", *libraries])}
    command = sys.executable, "-S", "-m", "monitord", "demo", "--for", "1s"
    assert "SIM0001" in call(*command, cwd=tmp_path, env=environment)


@pytest.mark.parametrize("name", [name for section in COMMANDS.values() for name in section])
def test_each_command_s_help_has_an_example(cli, name):
    assert f" monitord {name}" in cli(name, "--help").out.partition("Example")[2]


def test_help_loads_nothing_heavy():
    program = "import sys; from monitord.cli.main import run; run(['-h']); print(*sys.modules)"
    assert not {"numpy", "rich", "sqlite3"} & set(call(sys.executable, "-c", program).split())
