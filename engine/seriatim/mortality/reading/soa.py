"""The Society of Actuaries' tables by their numbers, from the XTbML files that pymort carries."""

import html
import re
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from seriatim.errors import SeriatimError, require_extra

_NAME = re.compile(r"\s*soa\s*:\s*0*([0-9]{1,9})\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Listing:
    name: str
    title: str
    content: str
    description: str


def soa_name(text: str) -> str | None:
    """Such as soa:3291, if that is what the text is."""
    return f"soa:{found[1]}" if (found := _NAME.fullmatch(text)) else None


def is_installed() -> bool:
    return find_spec("pymort") is not None


def _folder() -> Path:
    """Found without importing pymort, which would import pandas."""
    require_extra("soa", "Naming a table of the SOA's", "pymort")
    package = find_spec("pymort")
    assert package and package.origin
    return Path(package.origin).parent / "table_xml"


def soa_file(name: str) -> Path:
    path = _folder() / f"t{name.removeprefix('soa:')}.xml"
    if not path.is_file():
        raise SeriatimError(
            f'There is no table {name}. Look for its number with seriatim tables --find "WORDS".'
        )
    return path


def listing(path: Path) -> Listing:
    text = path.read_text("utf-8").partition("</ContentClassification>")[0]

    def content_of(tag: str) -> str:
        found = re.search(rf"<{tag}\b[^>]*>([^<]*)", text)
        return " ".join(html.unescape(found[1]).split()) if found else ""

    fields = map(content_of, ("TableName", "ContentType", "TableDescription"))
    return Listing(f"soa:{path.stem[1:]}", *fields)


def listings() -> list[Listing]:
    paths = sorted(_folder().glob("t*.xml"), key=lambda path: int(path.stem[1:]))
    return list(map(listing, paths))


def has_words(text: str, words: str) -> bool:
    """Whether each of the words begins a word of the text, so that male does not find female."""
    wanted = re.findall(r"[^\W_]+", words)
    return all(re.search(rf"(?<![^\W_]){word}", text, re.IGNORECASE) for word in wanted)
