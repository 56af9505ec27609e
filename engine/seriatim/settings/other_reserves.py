"""Reads [other_reserves]."""

from collections.abc import Mapping
from typing import Any

from seriatim.settings import values
from seriatim.settings.model import OtherReserve
from seriatim.settings.section_reader import SectionReader

_KEYS = {"amount": values.money, "note": values.text}


def read_other_reserves(reader: SectionReader, given: Any) -> dict[str, OtherReserve]:
    reader.keys("[other_reserves]", given)
    reserves: dict[str, OtherReserve] = {}
    for written, entry in given.items():
        name = reader.parse("[other_reserves]", values.code, written)
        label = f"[other_reserves] {name}"
        if name.casefold() in map(str.casefold, reserves):
            raise reader.error(f"{label} is named like another. Rename one.")
        keys = reader.each(label, entry, _KEYS) if isinstance(entry, Mapping) else {}
        if keys.keys() != _KEYS.keys():
            raise reader.error(
                f"{label} needs an amount, and a note of where it came from. Write it like "
                '{ amount = 1250000, note = "From the claims triangle" }.'
            )
        reserves[name] = OtherReserve(**keys)
    return reserves
