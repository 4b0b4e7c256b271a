"""Reads TOML, says in plain words what is wrong with it, and finds the line of a key."""

import re
import tomllib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

_TOML_KEY = r"""(?:[\w-]++|"[^"]*"|'[^']*')"""
_DOTTED_KEY = rf"{_TOML_KEY}(?:\s*\.\s*{_TOML_KEY})*"
_PASTED = {"\u00a0": "a non-breaking space", **dict.fromkeys("\u201c\u201d\u2018\u2019", "a curly quote")}
# What people type after the equals sign, and the remedy.
_SLIPS = {
    r"-?[\d.,]+\s*%": "Write a percentage as a fraction: 0.45 is 45%.",
    r"-?\d+(,\d+)+(\.\d+)?": "Write a number with a decimal point, and with no commas.",
    r"-?\.\d+": "Write a digit before the point, as in 0.45.",
    r"True|False|TRUE|FALSE": "Write true or false, in small letters.",
    r"[^\W\d][^\"']*": "Put text in quotes.",
    r"": "Give the key a value, or delete the line.",
}
_DEEPEST = 30
_TOO_DEEP = f"its lists or tables are nested more than {_DEEPEST} deep."
_TOO_LARGE = "it has a whole number with far too many digits."


def toml_keys(text: str) -> dict[str, Any]:
    """Raises a ValueError, whose message is to follow "This is not valid TOML:"."""
    # The parser's cost grows with the square of the number of parts in a key.
    if deep := re.search(rf"(?:\.\s*+{_TOML_KEY}\s*+){{{_DEEPEST}}}[.=\]]", text):
        raise ValueError(_on_line(_TOO_DEEP, text.count("\n", 0, deep.start()) + 1))
    try:
        keys = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(_fault(text, error)) from None
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    except ValueError:
        raise ValueError(_TOO_LARGE) from None
    _check_size(text, keys, (), 0)
    return keys


def _check_size(text: str, value: object, path: tuple[str, ...], depth: int) -> None:
    if depth > _DEEPEST:
        raise ValueError(_on_line(_TOO_DEEP, line_of(text, path)))
    if isinstance(value, int) and value.bit_length() > 256:
        raise ValueError(_on_line(_TOO_LARGE, line_of(text, path)))
    for key, inner in value.items() if isinstance(value, dict) else ():
        _check_size(text, inner, (*path, key), depth + 1)
    for inner in value if isinstance(value, list) else ():
        _check_size(text, inner, path, depth + 1)


def _on_line(fault: str, line: int | None) -> str:
    return f"{fault} See line {line}." if line else fault


def _fault(text: str, error: tomllib.TOMLDecodeError) -> str:
    if not (place := re.search(r"at line (\d+), column (\d+)", str(error))):
        return f"{error}."
    line, column = text.split("\n")[int(place[1]) - 1], int(place[2]) - 1
    # Text from a word processor or a web page has characters that look right, and are not.
    if (found := line[column:][:1]) in _PASTED:
        return f"{error}. That is {_PASTED[found]}: type a plain one."
    key, equals, value = line.partition("#")[0][:200].partition("=")
    for slip, remedy in _SLIPS.items() if equals and column > len(key) else ():
        if re.fullmatch(slip, value.strip()):
            return f"line {place[1]} has {key.strip()} = {value.strip()}".rstrip() + f". {remedy}"
    if line[column:].lstrip().startswith("%"):
        return f"{error}. {next(iter(_SLIPS.values()))}"
    return f"{error}."


def line_of(text: str, path: Sequence[str]) -> int | None:
    """The line that sets the longest leading part of a dotted key. tomllib keeps no positions."""
    lines = _first_lines(text)
    return next(
        (lines[key] for depth in range(len(path), 0, -1) if (key := tuple(path[:depth])) in lines), None
    )


@lru_cache(maxsize=1)
def _first_lines(text: str) -> dict[tuple[str, ...], int]:
    table: list[str] = []
    lines: dict[tuple[str, ...], int] = {}
    for number, line in enumerate(text.splitlines(), start=1):
        if header := re.match(rf"\s*\[\[?\s*({_DOTTED_KEY})\s*\]", line):
            table = here = _parts(header[1])
        elif assignment := re.match(rf"\s*({_DOTTED_KEY})\s*=", line):
            here = table + _parts(assignment[1])
        else:
            continue
        for depth in range(len(here)):
            lines.setdefault(tuple(here[: depth + 1]), number)
    return lines


def _parts(dotted: str) -> list[str]:
    return [part.strip("\"'") for part in re.findall(_TOML_KEY, dotted)]
