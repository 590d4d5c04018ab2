"""What users install is whole, and runs away from the checkout."""

import ast
import importlib
import os
import re
import shutil
import subprocess
import sys
import zipfile
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("monitord", "drivers", "simulators", "config")


def call(*command, **options):
    done = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


def source_files():
    for package in PACKAGES:
        for folder, _, names in os.walk(ROOT / package):  # follows no link
            if "__pycache__" not in folder:
                yield from (Path(folder, name).relative_to(ROOT) for name in names)


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """The wheel, and what building it printed."""
    source = tmp_path_factory.mktemp("source")
    for path in (*source_files(), "pyproject.toml", "README.md"):
        (source / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / path, source / path)
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # setuptools warns if it is set
    command = sys.executable, "-m", "build", "--no-isolation"  # by way of the sdist
    log = call(*command, cwd=source, env=environment)
    return next(source.glob("dist/*.whl")), log


@pytest.fixture
def wheel(build):
    return build[0]


def test_building_prints_no_warning(build):
    _, log = build
    assert not [line for line in log.splitlines() if "warning" in line.lower()]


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


@pytest.mark.slow
def test_no_class_name_has_two_meanings():
    places = defaultdict(list)
    for path in (path for path in source_files() if path.suffix == ".py"):
        for node in ast.walk(ast.parse((ROOT / path).read_bytes())):
            if isinstance(node, ast.ClassDef):
                places[node.name].append(str(path))
    assert places and not {name: paths for name, paths in places.items() if len(paths) > 1}


@pytest.mark.slow
def test_the_simulators_example_in_the_manual_runs_as_printed(tmp_path):
    section = (ROOT / "docs/transceivers.md").read_text().partition("\n## Simulators\n")[2]
    example = re.search(r"```python\n(.*?)```", section, re.DOTALL)[1]
    promised = re.findall(r"print\(.*# (\w+)", example)
    assert promised and call(sys.executable, "-c", example, cwd=tmp_path).split() == promised


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("benchmarks/[a-z]*.py")), ids=lambda path: path.stem
)
def test_each_benchmark_imports(path):
    importlib.import_module(f"benchmarks.{path.stem}")
