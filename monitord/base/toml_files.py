"""Reads users' TOML files into structs, with errors that name the place and the remedy."""

import math
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from monitord.base.decoding import read_text
from monitord.base.errors import InputError, suggestion

Loaded = TypeVar("Loaded")

MOST_LEVELS, LONGEST_WORD = 16, 200

# A closing quote is optional, or each opening one could cost a scan to the end.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_MANY_PARTS = re.compile(rf"(?:\.[\w \t-]++){{{MOST_LEVELS}}}")
_ANY = inspect.AnyType()
_TYPE_WORDS = {
    "str": "text in quotes",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}


def load_toml(path: Path, kind: type[Loaded]) -> Loaded:
    return parse_toml(read_text(path), kind, str(path))


def parse_tables(text: str, source: str) -> dict[str, Any]:
    _refuse_the_outsized(text, source)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source}: not valid TOML: {error}{_syntax_hint(text, error)}") from None


def parse_toml(text: str, kind: type[Loaded], source: str) -> Loaded:
    document = parse_tables(text, source)
    try:
        top = inspect.type_info(kind)
        _check(document, top, "$", _fields(top))
        return msgspec.convert(document, kind)
    except (msgspec.ValidationError, ValueError) as error:
        cause, _, place = str(error).partition(" - at `")
        raise InputError(f"{source}: {_place(place.rstrip('`'))}{_in_words(cause)}") from None


def _refuse_the_outsized(text: str, source: str) -> None:
    """tomllib's time and memory grow with the square of a key's parts, and its stack with depth."""
    bare = _STRING_OR_COMMENT.sub(lambda found: "_" + "\n" * found[0].count("\n"), text)
    depth = 0
    for number, line in enumerate(bare.split("\n"), 1):
        place = f"{source}, line {number}"
        if _MANY_PARTS.search(line):
            raise InputError(f"{place}: a key has more than {MOST_LEVELS} dotted parts")
        if any(len(word) > LONGEST_WORD for word in re.findall(r"[\w-]+", line)):
            raise InputError(f"{place}: a key or a number is over {LONGEST_WORD} characters long")
        for bracket in re.findall(r"[][{}]", line):
            depth += 1 if bracket in "[{" else -1
            if depth > MOST_LEVELS:
                raise InputError(f"{place}: lists and tables lie more than {MOST_LEVELS} deep")


def _syntax_hint(text: str, error: Exception) -> str:
    number = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if re.search("[“”‘’]", line):
        return '; use straight quotes (")'
    if "\N{NO-BREAK SPACE}" in line:
        return "; that line has a no-break space, so type its spaces again"
    if re.search(r"=\s*-?\d+,\d", line):
        return "; write numbers with a decimal point and no commas"
    if re.search(r"=\s*[A-Za-z/]|=\s*[\d.]+[a-z]", line):
        return "; text needs quotes, and numbers take no unit"
    return ""


def _fields(table: inspect.Type) -> dict[str, inspect.Type]:
    return {field.encode_name: field.type for field in getattr(table, "fields", ())}


def _check(value: Any, expected: inspect.Type, place: str, top_keys: Collection[str]) -> None:
    """Refuse what msgspec would word badly or let through: unknown names, NaN and infinity."""
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"{value} is not a usable number - at `{place}`")
    if isinstance(expected, inspect.Metadata):
        _check(value, expected.type, place, top_keys)
    elif isinstance(expected, inspect.UnionType):
        for option in expected.types:
            _check(value, option, place, top_keys)
    elif isinstance(expected, inspect.LiteralType) and isinstance(value, str):
        if value not in expected.values:
            remedy = suggestion(value, map(str, expected.values))
            raise ValueError(f"unknown value {value!r}; {remedy} - at `{place}`")
    elif isinstance(expected, inspect.StructType) and isinstance(value, dict):
        fields = _fields(expected)
        for key, item in value.items():
            if key not in fields:
                remedy = suggestion(key, fields)
                if key in top_keys:
                    remedy = "it belongs at the top of the file, above the first [heading]"
                raise ValueError(f"unknown key {key!r}; {remedy} - at `{place}`")
            _check(item, fields[key], f"{place}.{key}", top_keys)
    elif isinstance(value, dict):
        for key, item in value.items():
            _check(item, getattr(expected, "value_type", _ANY), f"{place}.{key}", top_keys)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            _check(item, getattr(expected, "item_type", _ANY), f"{place}[{index}]", top_keys)


def _place(path: str) -> str:
    """`$.port[0].bus` as `port 1, bus: `."""
    counted = re.sub(r"\[(\d+)]", lambda match: f" {int(match[1]) + 1}", path.lstrip("$."))
    return counted.replace("[...]", "").replace(".", ", ") + ": " if counted else ""


def _in_words(cause: str) -> str:
    if cause == "Expected `array`, got `object`":
        return "this is a list of tables, so its heading needs double brackets: [[...]]"
    if cause == "Expected `object`, got `array`":
        return "there is only one such table, so its heading takes single brackets: [...]"
    cause = re.sub(r"^Object missing required field `(\w+)`", r"the key '\1' is missing", cause)
    cause = re.sub(r"^Expected", "expected", cause.replace(" | null", ""))
    return re.sub(
        r"`([a-z |]+)`",
        lambda match: " or ".join(_TYPE_WORDS.get(name, name) for name in match[1].split(" | ")),
        cause,
    )
