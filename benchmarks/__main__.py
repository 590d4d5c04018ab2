"""Runs the named benchmarks, or all of them, each in a process of its own."""

import compileall
import os
import subprocess
import sys
from pathlib import Path

TOPICS = sorted(
    {path.stem for path in Path(__file__).parent.glob("[a-z]*.py")}
    - {"fleet_hosts", "following", "host", "mixed_fleet"}
)

if unknown := set(sys.argv[1:]) - set(TOPICS):
    sys.exit(f"There is no benchmark {min(unknown)!r}. Choose from: {', '.join(TOPICS)}.")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the `monitord` program sets it
# An installed copy has its bytecode, whatever PYTHONDONTWRITEBYTECODE says.
compileall.compile_dir(Path(__file__).parent.parent / "monitord", quiet=2)
failed = []
for topic in sys.argv[1:] or TOPICS:
    print(f"\n== {topic} ==", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{topic}"]).returncode:
        failed.append(topic)
sys.exit(f"These did not finish: {', '.join(failed)}." if failed else 0)
