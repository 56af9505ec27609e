"""Reads a TOML settings file, merged with those that it `extends`."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seriatim.errors import SeriatimError
from seriatim.files.text.decoding import check_size, detect_encoding, read_text
from seriatim.vocabulary import MAX_SETTINGS_BYTES

_MOST_FILES = 100


class Inherited(str):
    """Text from a file that another extends. If it is a path, it is relative to its own file."""

    file: Path


def read_document(path: Path) -> tuple[dict[str, Any], list[Path]]:
    """The merged settings, and the files that gave them, from this one back to the first."""
    chain, merged = [path], _toml(path)
    while (name := merged.pop("extends", None)) is not None:
        if not isinstance(name, str) or not name.strip():
            raise SeriatimError(f"{chain[-1]}: `extends` must be one file's name, in quotes.")
        base = chain[-1].parent / name.strip()
        if not os.path.isfile(base):  # noqa: PTH113 (Path raises an error for a long name)
            raise SeriatimError(
                f"{chain[-1]}: `extends` names {base}, which is not a file. A path is relative to "
                "the file that gives it."
            )
        if any(base.samefile(each) for each in chain):
            circle = " extends ".join(map(str, (*chain, base)))
            raise SeriatimError(f"The settings files go round in a circle: {circle}. Remove one.")
        if len(chain) == _MOST_FILES:
            raise SeriatimError(f"{path} extends more than the limit of {_MOST_FILES} files.")
        chain.append(base)
        merged = _merged(_inherited(_toml(base), base), merged)
    return merged, chain


def _toml(path: Path) -> dict[str, Any]:
    check_size(path, MAX_SETTINGS_BYTES)
    encoding = detect_encoding(path)
    try:
        document = tomllib.loads(read_text(path, encoding or "latin-1"))
        as_json = json.dumps(document, ensure_ascii=False, default=str)
    except (ValueError, RecursionError) as error:
        raise SeriatimError(
            f"{path} is not valid TOML: {error}. Put text and percentages in straight quotes, "
            "and write paths with forward slashes."
        ) from None
    if not encoding and not as_json.isascii():  # an unknown code page does no harm in comments
        raise SeriatimError(f"{path} has a key or value that is not UTF-8. Save it as UTF-8.")
    return document


def _inherited(value: Any, file: Path, depth: int = 0) -> Any:
    """Marks its text with its file. No setting is nested more than a few levels deep."""
    if isinstance(value, str):
        value = Inherited(value)
        value.file = file
    elif isinstance(value, list) and depth < 10:
        value = [_inherited(each, file, depth + 1) for each in value]
    elif isinstance(value, dict) and depth < 10:
        value = {key: _inherited(each, file, depth + 1) for key, each in value.items()}
    return value


def _merged(base: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """Sections are merged key by key, at any depth. Anything else replaces what the base has."""
    merged = {**base, **own}
    for key in base.keys() & own.keys():
        if isinstance(base[key], dict) and isinstance(own[key], dict):
            merged[key] = _merged(base[key], own[key])
    return merged
