"""Uses each part of the installed product once, with nothing but its own dependencies."""

import importlib
import re
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path
from tempfile import TemporaryDirectory

import monitord
from monitord.cli.main import COMMANDS, run

ROOT = Path(__file__).parents[1]
PROGRAM = [sys.executable, "-m", "monitord"]


def import_everything():
    for folder in ("monitord", "drivers", "simulators"):
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            if not parts[-1].startswith("__"):
                prefix = () if folder == "monitord" else (monitord.__name__,)
                importlib.import_module(".".join((*prefix, *parts)))


def expect(code, *arguments):
    done = subprocess.run([*PROGRAM, *arguments], capture_output=True, text=True)
    assert done.returncode == code and "unexpected" not in done.stderr, (arguments, done.stderr)
    return done.stdout


def serve(folder):
    from monitord.base.clock import ManualClock
    from monitord.simulators.transceivers.module import SimulatedModule

    module = SimulatedModule("SFF-8472", clock=ManualClock(), serial="A1")
    (folder / "a.bin").write_bytes(module.image())
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    config = folder / "monitord.toml"
    config.write_text(
        f'state = "state"\ninterval_s = 0.1\n[http]\nlisten = "{address}"\n'
        '[[port]]\ndriver = "file"\npath = "a.bin"\n'
    )
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def get(path):
        return direct.open(f"http://{address}{path}", timeout=30).read().decode()

    with subprocess.Popen([*PROGRAM, "run", "-c", config, "--for", "60s"]) as daemon:
        try:
            while daemon.poll() is None and not answers(get):
                time.sleep(0.2)
            assert (get("/healthz"), "A1" in get("/metrics")) == ("ok\n", True)
            for link in set(re.findall(r'(?:href|src)="\.?/?((?:static|module)[^"#]*)', get("/"))):
                get(f"/{link}")
        finally:
            daemon.terminate()
    assert daemon.returncode == 0
    return config


def answers(get):
    try:
        return "A1" in get("/api/status")
    except OSError:
        return False


def main(folder):
    import_everything()
    assert expect(0, "--version")
    expect(2)
    expect(2, "no-such-command")
    config = serve(folder)
    log = folder / "log.csv"
    log.write_text("time,temperature_c\n2024-01-01T00:00Z,40\n2024-01-01T01:00Z,41\n")
    lives = folder / "lives.csv"
    rows = (f"{90_000 // heat + 37 * n},failed,{heat}\n" for heat in (60, 75, 90) for n in range(6))
    lives.write_text("hours,status,temperature_c\n" + "".join(rows))
    lines = [[name, "--help"] for section in COMMANDS.values() for name in section]
    for line in (["check"], ["import", log, "--serial", "B2"], ["status"], ["status", "A1"]):
        lines.append([*line, "-c", config])
    lines += [["export", "-c", config], ["backup", folder, "-c", config], ["repair", "-c", config]]
    lines += [["fit", lives, "--report", folder / "fit.html"], ["mttf", lives]]
    for line in lines:
        with open(folder / "output", "w") as sys.stdout:
            code = run(list(map(str, line)))
        sys.stdout = sys.__stdout__
        assert code == 0, line


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
    print("monitord starts on the oldest versions that it accepts.")
