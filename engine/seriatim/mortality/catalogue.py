"""Turns a table's name, file or law into a Table, loading each one once."""

from dataclasses import replace
from functools import cache
from pathlib import Path

from seriatim.errors import SeriatimError, suggestion
from seriatim.files.decoding import reading
from seriatim.files.grid import USUAL_SUFFIXES
from seriatim.mortality.builtin import BUILT_IN, data_path
from seriatim.mortality.laws import Law, is_law, parse_law
from seriatim.mortality.table_files import read_table_file
from seriatim.mortality.tables import Life, Rates, Table
from seriatim.notices import warn
from seriatim.settings.loading import is_table_file
from seriatim.settings.model import NamedTable, Settings
from seriatim.vocabulary import MAX_TABLES, SEXES, fold

_SUFFIXES = (*USUAL_SUFFIXES, ".xml", ".xtbml")


class Catalogue:
    """A name is looked up in `[mortality.NAME]`, then in `tables`, then among the built-in."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._folder = _folder_tables(Path(settings.tables)) if settings.tables else {}
        self._names = {fold(name): name for name in (*BUILT_IN, *self._folder, *settings.mortality)}
        self._loaded: dict[str, Table] = {}

    @property
    def names(self) -> list[str]:
        return list(self._names.values())

    @property
    def used(self) -> list[Table]:
        return sorted(self._loaded.values(), key=lambda table: table.name)

    def for_setting(self, text: str) -> Table:
        if fold(text) in self._names and "/" not in text:
            return self._named(self._names[fold(text)])
        if (is_table_file(text) and not is_law(text)) or Path(text).is_file():
            return self._file(Path(text))
        try:
            return self.for_cell(text)
        except ValueError as error:
            raise SeriatimError(f"table {text!r} {error}") from None

    def for_cell(self, text: str) -> Table:
        """A name or a law, never a path. Raises ValueError with the remedy."""
        if fold(text) in self._names and "/" not in text:
            return self._named(self._names[fold(text)])
        if is_law(text):
            law = parse_law(text, self._settings.max_age)
            return self._keep(str(law), Table(str(law), {"unisex": law}, "a law"))
        raise ValueError(
            f"is not a known table.{suggestion(text, self.names)} `seriatim tables` lists the "
            "names; add your own with `tables` or [mortality.NAME]."
        )

    def _keep(self, key: str, table: Table) -> Table:
        if key not in self._loaded:
            if len(self._loaded) == MAX_TABLES:
                raise SeriatimError(
                    f"The run uses more than the limit of {MAX_TABLES:,} tables and laws. Split it."
                )
            self._loaded[key] = table.closed() if self._settings.close_table else table
        return self._loaded[key]

    def _file(self, path: Path) -> Table:
        key = str(path.absolute())
        if key in self._loaded:
            return self._loaded[key]
        taken = path.name in (*self.names, *(table.name for table in self.used))
        lives = read_table_file(path, self._settings)
        return self._keep(key, Table(key if taken else path.name, lives, str(path)))

    def _named(self, name: str) -> Table:
        if name in self._loaded:
            return self._loaded[name]
        if name in self._settings.mortality:
            table = self._assembled(name, self._settings.mortality[name])
        elif name in self._folder:
            path = self._folder[name]
            table = Table(name, read_table_file(path, self._settings), str(path))
        else:
            return self._keep(name, _built_in(name, self._settings.max_age))
        if fold(name) in map(fold, BUILT_IN):
            warn(f"Your table {name!r} replaces the built-in one of that name.")
        return self._keep(name, table)

    def _assembled(self, name: str, section: NamedTable) -> Table:
        own = {key: getattr(section, key) for key in ("table_unit", "table_kind", "sheet")}
        settings = replace(self._settings, **{key: value for key, value in own.items() if value})
        lives: dict[str, Life] = {}
        sources = []
        for sex in (*SEXES, "unisex"):
            if (text := getattr(section, sex)) is None:
                continue
            label = f"[mortality.{name}] {sex}"
            life = _one_life(text, sex, settings, label)
            if section.ultimate:
                life = _with_tail(life, _one_life(section.ultimate, sex, settings, label), label)
            lives[sex] = life
            sources.append(f"{sex}: {text}")
        return Table(name, lives, "; ".join(sources))


def _one_life(text: str, sex: str, settings: Settings, label: str) -> Life:
    if is_law(text):
        try:
            return parse_law(text, settings.max_age)
        except ValueError as error:
            raise SeriatimError(f"{label} {text!r} {error}") from None
    if text in BUILT_IN:
        lives = _built_in(text, settings.max_age).lives
    else:
        lives = read_table_file(Path(text), settings)
    if sex in lives:
        return lives[sex]
    if len(lives) > 1:
        raise SeriatimError(f"{label}: {text} has rates for each sex. Use `male` and `female`.")
    ((theirs, life),) = lives.items()
    if theirs != "unisex":
        warn(f"{label} uses {text}, which holds {theirs} rates.")
    return life


def _with_tail(select: Life, ultimate: Life, label: str) -> Rates:
    if isinstance(select, Law) or isinstance(ultimate, Law) or not select.select or not ultimate.q:
        raise SeriatimError(
            f"{label}: `ultimate` joins a file of rates by age to a file of rates by issue age "
            "and duration. Check both files."
        )
    return Rates(ultimate.first_age, ultimate.q, select.select)


@cache
def _built_in(name: str, max_age: int) -> Table:
    entry = BUILT_IN[name]
    lives: dict[str, Life] = {sex: parse_law(law, max_age) for sex, law in entry.laws}
    if entry.rates:
        lives = read_table_file(Path(data_path(entry.rates)), Settings())
    if entry.select:
        select = read_table_file(Path(data_path(entry.select)), Settings())
        lives = {sex: _with_tail(select[sex], lives[sex], name) for sex in SEXES}
    return Table(name, lives, f"{entry.title}. Source: {entry.credit}")


def _folder_tables(folder: Path) -> dict[str, Path]:
    found: dict[str, Path] = {}
    with reading(folder):
        for path in sorted(folder.iterdir()):
            if path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$")):
                other = found.setdefault(fold(path.stem), path)
                if other != path:
                    raise SeriatimError(f"{other} and {path} give one table name. Rename one.")
    return {path.stem: path for path in found.values()}
