"""Reads the Society of Actuaries' XTbML format: one table, for one sex, in each file."""

import re
from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from seriatim.errors import SeriatimError
from seriatim.files.text.decoding import detect_encoding, read_text
from seriatim.mortality.improvement import Scale
from seriatim.mortality.reading.headings import one_sex, sexes_in
from seriatim.mortality.tables import BySex, Life, Part, Rates, by_issue_age, select_years, unbroken

# ContentType codes of one-year death rates: healthy, disabled, insured, annuitant, group,
# population and CSO. Code 57, "Life Table", holds numbers living or mixed functions.
_DEATH_RATES = {"1", "2", "4", "78", "83", "84", "85"}
_PROJECTION_SCALE = "22"
# Some files carry one of those codes on other content, and say so only in their name.
_OTHER_CONTENT = re.compile(r"\bfactors\b|\bremarriage\b", re.IGNORECASE)


def read_xtbml(path: Path) -> BySex[Life]:
    return _read(path, _rates)


def read_scale(path: Path) -> BySex[Scale]:
    return _read(path, _scale)


def is_by_attained_age(identity: str, description: str) -> bool:
    """Whether select rates are listed by attained age. AM92's are, though its file does not say."""
    return "[x-t]" in description or (identity.strip() == "2360" and "AM92" in description)


def _read(path: Path, content_of: Callable[[Element, str], Part]) -> BySex[Part]:
    """XTbML has no field for sex. A name that gives exactly one binds the table to it."""
    try:
        root = ElementTree.fromstring(_decoded(path), forbid_dtd=True)
    except DefusedXmlException:
        raise SeriatimError(
            f"{path} has a DOCTYPE or XML entities, which are never expanded. Remove them."
        ) from None
    except (ParseError, ValueError) as error:
        raise SeriatimError(f"{path} is not valid XML ({error}). Get a fresh copy.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    name = " ".join(root.findtext("ContentClassification/TableName", "").split())
    descriptions = (element.text or "" for element in root.iter("TableDescription"))
    described = next((text for text in (name, *descriptions) if sexes_in(text)), "")
    named = set(re.findall(r"\b(male|female)s?\b", name.lower()))
    try:
        sex = one_sex(name) if named else None
        return BySex({sex or "unisex": content_of(root, name)}, one_sex(described))
    except ValueError as error:
        shown = f"soa:{path.stem[1:]}" if path.parent.match("pymort/table_xml") else path
        raise SeriatimError(f"{shown} ({name or 'no table name'}): {error}") from None


def _decoded(path: Path) -> str:
    """The XML parser reads no multi-byte code page itself."""
    if encoding := detect_encoding(path):
        return read_text(path, encoding).lstrip()
    declared = re.match(r"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", read_text(path, "latin-1"))
    return read_text(path, declared[1] if declared else "utf-8").lstrip()


def _rates(root: Element, name: str) -> Life:
    remedy = "Use a table of one-year death rates by single year of age."
    content = root.find("ContentClassification/ContentType")
    if root.tag != "XTbML" or content is None:
        raise ValueError(f"it is not an XTbML table. {remedy}")
    if content.get("tc") not in _DEATH_RATES:
        raise ValueError(f"its content is {content.text!r}, not death rates. {remedy}")
    if _OTHER_CONTENT.search(name):
        raise ValueError(f"its name shows that it does not hold death rates. {remedy}")
    tables = root.findall("Table")
    shape = [table.find("Values/Axis/Axis") is not None for table in tables]
    durations = [
        [axis.findtext(end) for end in ("MinScaleValue", "MaxScaleValue")]
        for axis in root.iterfind(".//AxisDef[AxisName='Duration']")
    ]
    one_select_year = shape == [False, False] and durations == [["1", "1"], ["2", "2"]]
    if shape not in ([False], [True], [True, False]) and not one_select_year:
        raise ValueError(
            f"it has {len(tables)} sub-tables that are not a select and ultimate pair. "
            "Copy the one you want to a CSV file."
        )
    for table, two_way in zip(tables, shape, strict=True):
        _check_axes(table, two_way, remedy)
    first_age, q = (0, ()) if shape[-1] else unbroken(_cells(tables[-1]))
    if one_select_year:
        return Rates(first_age, q, select_years({x: {1: r} for x, r in _cells(tables[0]).items()}))
    if not shape[0]:
        return Rates(first_age, q)
    rows = {_index(axis): _cells(axis) for axis in tables[0].findall("Values/Axis")}
    identity = root.findtext("ContentClassification/TableIdentity", "")
    if is_by_attained_age(identity, tables[0].findtext("MetaData/TableDescription", "")):
        return Rates(first_age, q, select_years(by_issue_age(rows)))
    # True ultimate rates run on past the last issue age. Some files list them by issue age.
    if rows and list(rows) == list(range(first_age, first_age + len(q))) and q[-1] < 1:
        raise ValueError("its ultimate rates seem to go by issue age. Give them by age, as CSV.")
    return Rates(first_age, q, select_years(rows))


def _scale(root: Element, _name: str) -> Scale:
    content, tables = root.find("ContentClassification/ContentType"), root.findall("Table")
    if content is None or content.get("tc") != _PROJECTION_SCALE or len(tables) != 1:
        raise ValueError("it is not one improvement scale. Use another table.")
    axes = [axis.findtext("AxisName", "").strip() for axis in root.iter("AxisDef")]
    if axes not in (["Age"], ["Age", "Year"]) or _is_scaled(tables[0]):
        raise ValueError("it must go by age, or by age and year, with no ScalingFactor.")
    limits = (-Scale.LARGEST, Scale.LARGEST)
    if axes == ["Age"]:
        return Scale.of({age: {0: rate} for age, rate in _cells(tables[0], limits).items()})
    rows = tables[0].findall("Values/Axis")
    return Scale.of({_index(axis): _cells(axis, limits) for axis in rows})


def _is_scaled(table: Element) -> bool:
    return table.findtext("MetaData/ScalingFactor", "0").strip() not in ("0", "0.0")


def _check_axes(table: Element, two_way: bool, remedy: str) -> None:
    axes = table.findall("MetaData/AxisDef")
    names = [axis.findtext("AxisName", "").strip() for axis in axes]
    # "Duation" occurs in published files. A second axis may be declared and then not used.
    expected = (["Age", "Duration"], ["Age", "Duation"], *([] if two_way else [["Age"]]))
    if names not in expected:
        raise ValueError(f"its rates go by {' and '.join(names) or 'nothing'}. {remedy}")
    step = axes[0].findtext("Increment", "").strip()
    if step != "1":
        raise ValueError(f"its ages go in steps of {step} years. {remedy}")
    if _is_scaled(table):
        raise ValueError("its rates have a ScalingFactor. Give them unscaled, as CSV.")


def _index(element: Element) -> int:
    text = element.get("t", "").strip()
    if not re.fullmatch(r"[0-9]{1,9}", text):
        raise ValueError(f"{text!r} is not a whole age or duration. Correct it.")
    return int(text)


def _cells(parent: Element, limits: tuple[float, float] = (0, 1)) -> dict[int, float]:
    cells: dict[int, float] = {}
    lowest, highest = limits
    for cell in parent.iter("Y"):
        if not (text := (cell.text or "").strip()):
            continue
        index = _index(cell)
        if index in cells:
            raise ValueError(f"it has two rates at t={index}. Remove one.")
        is_number = re.fullmatch(r"-?[0-9]*\.?[0-9]+([eE][+-]?[0-9]+)?", text)
        if not is_number or not lowest <= float(text) <= highest:
            raise ValueError(
                f"{text!r} at t={index} is not a rate from {lowest} to {highest}. Correct it."
            )
        cells[index] = float(text)
    return cells
