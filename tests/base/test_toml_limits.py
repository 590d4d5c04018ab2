"""Files that would cost the parser gigabytes, or its stack, are refused at once."""

import resource
import subprocess
import sys

import pytest

from monitord.base.errors import InputError
from monitord.base.toml_files import parse_tables

PARTS = ".".join(["a"] * 20_000)
OUTSIZED = {
    "key": f"{PARTS} = 1",
    "heading": f"[{PARTS}]",
    "list heading": f"[[{PARTS}]]",
    "inline key": f"a = {{{PARTS} = 1}}",
    "quoted parts": " . ".join(['"a.#"', "'b'"] * 10_000) + " = 1",
    "after a long string": f'a = """\n"" \\""" """"\n{PARTS} = 1',
    "lists": "a = " + "[\n" * 900 + "]" * 900,
    "tables": "a = " + "{a=" * 900 + "1" + "}" * 900,
    "digits": "interval_s = " + "9" * 5000,
    "hexadecimal": "interval_s = 0x" + "f" * 500_000,
}


@pytest.mark.parametrize("kind", OUTSIZED)
def test_an_outsized_file_is_refused_with_its_line(kind):
    with pytest.raises(InputError, match=r"^x\.toml, line \d+: "):
        parse_tables(OUTSIZED[kind], "x.toml")


def test_dots_and_brackets_in_text_comments_and_numbers_are_no_parts():
    odd = "1." * 99 + "[" * 99
    text = f'a = \'{odd}\' # {odd}\nb = """\n{odd}"""\nc = [{"1.5, " * 99}]'
    assert parse_tables(text, "x.toml") == {"a": odd, "b": odd, "c": [1.5] * 99}


@pytest.mark.slow
@pytest.mark.parametrize("command", [["check", "-c"], ["test", "start"]])
def test_commands_exit_with_2_under_a_memory_cap(tmp_path, command):
    (tmp_path / "x.toml").write_text(OUTSIZED["key"])
    done = subprocess.run(
        [sys.executable, "-m", "monitord", *command, tmp_path / "x.toml"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000,) * 2),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "dotted parts" in done.stderr) == (2, True), done.stderr
