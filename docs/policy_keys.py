"""Describes each key of a policy from its pydantic model: what it takes, and its default."""

import json
from collections.abc import Iterator, Sequence
from datetime import date
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import Discriminator
from pydantic.fields import FieldInfo

from ledger.policy import Policy
from ledger.policy.section import Attachment, Section

_WORDS = {str: "text", bool: "`true`, `false`", date: "date", Attachment: "file"}


def policy_sections() -> Iterator[tuple[str, list[tuple[str, str, str]]]]:
    """Each section's heading and rows. A set of keys that several sections share is listed once."""
    homes: dict[type[Section], str] = {Policy: ""}
    queue: list[type[Section]] = [Policy]
    for model in queue:
        for key, field in model.model_fields.items():
            inner, named = _section_in(field.annotation)
            if inner and not any(issubclass(listed, inner) for listed in homes):
                homes[inner] = f"{homes[model]}.{key}".lstrip(".") + (".NAME" if named else "")
                queue.append(inner)
    top = ["", *Policy.model_fields]
    for model, path in sorted(homes.items(), key=lambda home: top.index(home[1].split(".")[0])):
        rows = [
            (f"`{field.alias or key}`", _takes(field.annotation, field.metadata), _default(field))
            for key, field in model.model_fields.items()
        ]
        yield f"`[{path}]`" if path else "Top level", rows


def _section_in(kind: Any) -> tuple[type[Section] | None, bool]:
    """The model of a key that holds a section, and whether it holds one for each of several names."""
    if get_origin(kind) in (Union, UnionType, list, dict):
        inner = [one for one in get_args(kind) if one is not NoneType][-1]
        return _section_in(inner)[0], get_origin(kind) is dict
    return (kind if isinstance(kind, type) and issubclass(kind, Section) else None), False


def _takes(kind: Any, metadata: Sequence[Any]) -> str:
    origin, arguments = get_origin(kind), get_args(kind)
    if any(isinstance(one, Discriminator) for one in metadata):
        return "number or curve"
    if origin is Annotated:
        nested = (getattr(one, "metadata", [one]) for one in arguments[1:])
        return _takes(arguments[0], [*(item for items in nested for item in items), *metadata])
    if origin is Literal:
        return ", ".join(f"`{choice}`" for choice in arguments)
    if origin in (Union, UnionType):
        return " or ".join(_takes(one, metadata) for one in arguments if one is not NoneType)
    if origin in (list, dict):
        return "list" if origin is list else "table"
    if kind in (int, float):
        return _range("integer" if kind is int else "number", metadata)
    return "section" if _section_in(kind)[0] else _WORDS[kind]


def _range(noun: str, metadata: Sequence[Any]) -> str:
    limits = {}
    for one in metadata:
        for side, bound, sign in (
            ("low", "ge", "≥"),
            ("low", "gt", ">"),
            ("top", "le", "≤"),
            ("top", "lt", "<"),
        ):
            if (value := getattr(one, bound, None)) is not None:
                limits[side] = f"{sign}{value:,g}"
    if limits == {"low": "≥0", "top": "≤1"}:
        return "fraction"
    return f"{noun} {', '.join(limits[side] for side in sorted(limits))}".strip()


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default_factory or field.default in (None, {}, []):
        return ""
    if isinstance(field.default, float):
        return f"`{field.default:g}`"
    return f"`{field.default if isinstance(field.default, str) else json.dumps(field.default)}`"
