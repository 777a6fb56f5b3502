"""TOML files that people type, and what to tell them when one is wrong."""

import re
import reprlib
import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from xrverb.errors import InputError
from xrverb.files.suggest import unknown
from xrverb.files.text import read_text

Model = TypeVar("Model", bound=BaseModel)

_BACKSLASH_HINT = (
    "A backslash between double quotes starts an escape. Write a Windows path with forward "
    "slashes, \"C:/sounds/a.wav\", or between single quotes, 'C:\\sounds\\a.wav'."
)
_SYNTAX_HINTS = (
    (r'"[^"]*\\', _BACKSLASH_HINT),
    (r"[\u2018\u2019\u201c\u201d\u201e]", 'Use straight quotes, as in "text".'),
    (r"\u00a0", "It has a no-break space; type an ordinary one."),
    (r"=\s*-?\d+,\d+\s*(#|$)", "Write a decimal point, as in 1.5."),
    (r"(?<!\d)\.\d|\d\.(?!\d)(?![a-z])", "A decimal point needs a digit on each side, as in 0.5."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true or false in small letters."),
    (r"=\s*[^\W\d]", 'Text needs quotes, as in key = "text".'),
    (r"^\s*\[\w+\]", "A table that repeats needs double brackets, as in [[source]]."),
    (r"^\s*\[\[\w+\]\]", "Every table of that name needs double brackets, the first one too."),
)


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """The file's tables, with every key in small letters."""
    text = read_text(path)
    try:
        return _tidied(tomllib.loads(text), "")
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {_syntax_message(str(error), text)}") from None
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _syntax_message(reason: str, text: str) -> str:
    place = re.search(r"at line (\d+)", reason)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    line = line[:200].strip(" \t")
    hint = next((hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)), "")
    return f"not valid TOML. {reason}, in `{line}`. {hint}".rstrip()


def _tidied(value: Any, key: str) -> Any:
    if isinstance(value, dict):
        for name, count in Counter(map(str.lower, value)).items():
            if count > 1:
                raise InputError(f'"{name}" is given twice, in different letter case. Remove one.')
        return {name.lower(): _tidied(inner, name) for name, inner in value.items()}
    if isinstance(value, list):
        return [_tidied(inner, key) for inner in value]
    # "sounds\new.wav" is valid TOML, but it holds a line break.
    if isinstance(value, str) and re.search(r"[\b\t\n\f\r]", value):
        raise InputError(f"{key} = {value[:200]!r} has a control character. {_BACKSLASH_HINT}")
    return value


def validated(model: type[Model], table: Mapping[str, Any], path: str | PathLike[str]) -> Model:
    """A table as a pydantic model, or one InputError that names the file, key and value."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        raise InputError(f"{path}: {explained(error, model)}") from None


def explained(error: ValidationError, model: type) -> str:
    """The first of pydantic's complaints about a model or a dataclass, in plain words."""
    extra = ("extra_forbidden", "unexpected_keyword_argument")
    # A misspelt key also leaves the right one missing, and the spelling is the better clue.
    first = min(error.errors(), key=lambda found: found["type"] not in extra)
    place = first["loc"]
    if first["type"] in extra:
        inside = f"in {_key_name(place[:-1])}, " if place[:-1] else ""
        return inside + unknown("key", str(place[-1]), _keys_at(model, place[:-1]))
    if first["type"] == "missing":
        return f"{_key_name(place)} is missing."
    reason = first["msg"].removeprefix("Value error, ").rstrip(".")
    reason = re.sub(r"^\w+ should", "it should", reason)
    reason = re.sub(r"valid (tuple|list)$", "list, in [brackets]", reason)
    reason = re.sub(r" after validation|, unable to (parse|interpret) .*", "", reason)
    reason += "" if reason.endswith("?") else "."
    if not place:
        return reason
    if first["type"] == "literal_error" and isinstance(first["input"], str):
        choices = re.findall(r"'([^']*)'", first["ctx"]["expected"])
        if choices:
            return unknown(_key_name(place), first["input"], choices)
    if first["type"] == "value_error":
        return f"{_key_name(place)}: {reason}"
    return f"{_key_name(place)} = {reprlib.repr(first['input'])}: {reason}"


def _key_name(place: Sequence[str | int]) -> str:
    """Such as path[2].time, counted from 1 as a person would."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)
    return "".join(parts).lstrip(".")


def _keys_at(annotation: Any, place: Sequence[str | int]) -> list[str]:
    """The keys that are allowed at a place inside a type, through its lists and unions."""
    fields = getattr(annotation, "__pydantic_fields__", None)
    if fields is None:
        return [key for inner in get_args(annotation) for key in _keys_at(inner, place)]
    named = {field.alias or name: field.annotation for name, field in fields.items()}
    for depth, part in enumerate(place):
        if part in named:
            return _keys_at(named[part], place[depth + 1 :])
    return list(named)
