"""Follows a guide from its page: saves its files, runs its commands, and checks their output."""

import re
import shlex
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?s)(?:(as|end of) `(\S+)`:\s+)?```(\w+)\n(.*?)```")


def page(name):
    return (ROOT / "docs" / name).read_text()


def squeezed(text):
    return " ".join(text.split())


def follow(text, cli, examples=()):
    """Works in the current folder, and returns the words of each command.

    A block after "as `NAME`:" is saved, and one after "end of `NAME`:" is appended. Any other
    table or TOML must be an extract of the examples. `sh` blocks are left to the reader.
    """
    for name in examples:
        shutil.copy(ROOT / "config" / "examples" / name, name)
    shipped = squeezed("".join(Path(name).read_text() for name in examples))
    commands = []
    for how, name, kind, block in BLOCK.findall(text):
        if name:
            with open(name, "w" if how == "as" else "a") as file:
                file.write(block)
        elif kind == "console":
            steps = block.replace("\\\n", "").split("$ monitord ")[1:]
            commands += [_run(step, cli) for step in steps]
        elif kind != "sh":
            assert all(squeezed(part) in shipped for part in block.split("\n\n"))
    return commands


def _run(step, cli):
    line, _, shown = step.partition("\n")
    line, _, target = line.partition(" > ")
    words = shlex.split(line)
    outcome = cli(*words)
    assert outcome.code == 0, outcome.err
    if target:
        Path(target).write_text(outcome.out)
    printed = outcome.out or outcome.err  # the daemon only logs
    pattern = ".*".join(re.escape(squeezed(part)) for part in shown.split("…"))
    assert re.match(pattern, squeezed(printed)), printed
    return words
