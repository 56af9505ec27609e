"""Parses keys and values from one place, and words each error with that place."""

from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from seriatim.errors import SeriatimError, suggestion
from seriatim.settings import values
from seriatim.settings.model import SCALARS, BasisRule
from seriatim.settings.settings_files import Inherited
from seriatim.vocabulary import PRODUCTS


def is_table_file(table: str) -> bool:
    """Whether a `table` setting is a path, as opposed to a name or a law."""
    return "=" not in table.partition(":")[2] and (bool(Path(table).suffix) or "/" in table)


def where_tests(given: Any) -> dict[str, tuple[Any, ...]]:
    remedy = 'is not understood. Write it like { risk_class = ["SM", "S"] }.'
    if not isinstance(given, Mapping):
        raise ValueError(remedy)
    listed = {str(k): tuple(v) if isinstance(v, list | tuple) else (v,) for k, v in given.items()}
    plain = (str, int, float)
    if not all(found and all(isinstance(v, plain) for v in found) for found in listed.values()):
        raise ValueError(remedy)
    return listed


_RULE_TESTS = {
    "issued_from": values.day,
    "issued_before": values.day,
    "product": values.several(values.choice(PRODUCTS)),
    "where": where_tests,
}


class SectionReader:
    """Paths in a file are relative to that file's `folder`."""

    def __init__(self, place: str, folder: Path | None, curves: Iterable[str] = ()) -> None:
        self.curves = list(curves)  # the names of [curves], which are no paths
        self.place = place
        self.folder = folder

    def error(self, message: str) -> SeriatimError:
        return SeriatimError(self.place + message)

    def path(self, written: Any) -> str:
        """A file's name, as it is found from the working folder."""
        folder = written.file.parent if isinstance(written, Inherited) else self.folder
        return str(folder / values.text(written)) if folder else values.text(written)

    def keys(self, section: str, given: Any, known: Collection[str] | None = None) -> None:
        if not isinstance(given, Mapping):
            raise self.error(f"{section} must be a section of keys and values.")
        for key in given:
            if known is not None and key not in known:
                where = f" in {section}" if section else ""
                hint = suggestion(str(key), known)
                if section and key in (*SCALARS, "extends"):
                    hint = " A top-level setting must come before the first section."
                raise self.error(f"unknown setting {key!r}{where}.{hint}")

    def parse(self, label: str, parse: values.Parser, value: Any) -> Any:
        try:
            return parse(value)
        except ValueError as error:
            shown = str(value) if len(str(value)) <= 200 else f"{str(value)[:60]}…"
            place = f"{value.file}: " if isinstance(value, Inherited) else self.place
            raise SeriatimError(f"{place}{label} {shown!r} {error}") from None

    def each(self, label: str, given: Any, parsers: Mapping[str, values.Parser]) -> dict[str, Any]:
        """A section whose keys each have a parser."""
        self.keys(label, given, parsers)
        return {k: self.parse(f"{label} {k}", parsers[k], v) for k, v in given.items()}

    def scalar(self, key: str, value: Any, section: str = "") -> Any:
        parsed = self.parse(f"{section} {key}".strip(), SCALARS[key].metadata["parse"], value)
        is_path = key in ("tables", "plan_table") or (key == "table" and is_table_file(parsed))
        return self.path(value) if is_path else parsed

    def rules(
        self, name: str, given: Any, may_give: Iterable[str], read: Callable[[str, Any, str], Any]
    ) -> tuple[BasisRule, ...]:
        """The [[name]] sections. `read` takes a key that a rule gives, its value and a label."""
        if not isinstance(given, list | tuple):
            raise self.error(f"{name} must be a list: head each rule [[{name}]].")
        rules = []
        for number, rule in enumerate(given, 1):
            label = f"[[{name}]] rule {number}"
            self.keys(label, rule, [*_RULE_TESTS, *may_give])
            tests = self.each(label, {k: rule[k] for k in _RULE_TESTS if k in rule}, _RULE_TESTS)
            gives = {k: read(k, v, label) for k, v in rule.items() if k not in tests}
            parsed = BasisRule(gives, **tests)
            start, end = parsed.issued_from, parsed.issued_before
            if start and end and start >= end:
                raise self.error(f"{label} matches nothing. Put issued_from before issued_before.")
            rules.append(parsed)
        return tuple(rules)
