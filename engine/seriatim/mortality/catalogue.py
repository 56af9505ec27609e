"""Turns a table's name, file or law into a Table, loading each one once."""

from pathlib import Path

from seriatim.errors import SeriatimError, suggestion
from seriatim.files.grid import OTHER_SUFFIXES, USUAL_SUFFIXES
from seriatim.files.text.decoding import reading
from seriatim.mortality.builtin import BUILT_IN
from seriatim.mortality.laws import is_law, parse_law
from seriatim.mortality.named_tables import Assembler, built_in
from seriatim.mortality.reading import soa
from seriatim.mortality.reading.table_files import XML_SUFFIXES, read_table_file
from seriatim.mortality.tables import BySex, Life, Rates, Table
from seriatim.settings.model import Settings
from seriatim.settings.section_reader import is_table_file
from seriatim.vocabulary import MAX_TABLES, fold
from seriatim.warning_log import warn

_YOUNGEST_LIKELY_END, _LOWEST_LIKELY_LAST_RATE = 95, 0.2


class Catalogue:
    """A name is looked up in `[mortality.NAME]`, then in `tables`, then among the built-in.

    Without `has_sexes`, no policy has a sex, so a title that names one cannot rule any out.
    """

    def __init__(self, settings: Settings, *, has_sexes: bool = True) -> None:
        self._settings, self._has_sexes = settings, has_sexes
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
        if name := soa.soa_name(text):
            return self._soa(name)
        try:
            return self.for_cell(text)
        except ValueError as error:
            raise SeriatimError(f"table {text!r} {error}") from None

    def for_cell(self, text: str) -> Table:
        """A name or a law, never a path. Raises ValueError with the remedy."""
        if fold(text) in self._names and "/" not in text:
            return self._named(self._names[fold(text)])
        if name := soa.soa_name(text):
            try:
                return self._soa(name)
            except SeriatimError as error:
                warn(str(error))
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
            _warn_of_select_years(table)
            if self._settings.close_table:
                _warn_of_closing(table)
            self._loaded[key] = table.closed() if self._settings.close_table else table
        return self._loaded[key]

    def _lives(self, path: Path, name: str) -> dict[str, Life]:
        found: BySex[Life] = read_table_file(path, self._settings)
        if found.by_title and len(found.each) == 1 and not self._has_sexes:
            ((sex, life),) = found.each.items()
            found = BySex({"unisex": life}, sex)
        found.warn_if_shared(name)
        return dict(found.each)

    def _file(self, path: Path) -> Table:
        key = str(path.absolute())
        if key in self._loaded:
            return self._loaded[key]
        taken = path.name in (*self.names, *(table.name for table in self.used))
        lives = self._lives(path, str(path))
        return self._keep(key, Table(key if taken else path.name, lives, str(path)))

    def _soa(self, name: str) -> Table:
        if name in self._loaded:
            return self._loaded[name]
        path = soa.soa_file(name)
        source = f"{soa.listing(path).title}. Source: Society of Actuaries, table {name[4:]}"
        return self._keep(name, Table(name, self._lives(path, name), source))

    def _named(self, name: str) -> Table:
        if name in self._loaded:
            return self._loaded[name]
        if name in self._settings.mortality:
            table = Assembler(self._settings, self._folder).table(name)
        elif name in self._folder:
            path = self._folder[name]
            table = Table(name, self._lives(path, str(path)), str(path))
        else:
            return self._keep(name, built_in(name, self._settings.max_age))
        if fold(name) in map(fold, BUILT_IN):
            warn(f"Your table {name!r} replaces the built-in one of that name.")
        return self._keep(name, table)


def _warn_of_closing(table: Table) -> None:
    """A table that stops in middle age was never meant to end lives there."""
    rates = [life for life in table.lives.values() if isinstance(life, Rates)]
    rows = [pair for life in rates for pair in life.rows().items()]
    age, rate = max(((age + len(q) - 1, max(q)) for age, q in rows), default=(0, 1.0))
    if age < _YOUNGEST_LIKELY_END and rate < _LOWEST_LIKELY_LAST_RATE:
        warn(
            f"`close_table` makes everyone on {table.name} die at age {age}, where its rates stop. "
            "That is wrong for any cover that reaches that age. Use a table that goes further."
        )


def _warn_of_select_years(table: Table) -> None:
    for life in table.lives.values():
        if isinstance(life, Rates) and life.select and not life.q and table.is_open:
            warn(
                f"{table.name} has select rates and no ultimate ones, so it ends with its select "
                "years. If its last duration is the ultimate, write `ultimate` for it. If they "
                "are in another file, name that as `ultimate` in [mortality.NAME]."
            )
            return


def _folder_tables(folder: Path) -> dict[str, Path]:
    """A folder's table files by their stems. A usual kind of file wins over another."""
    with reading(folder):
        paths = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$"))]
    found: dict[str, Path] = {}
    for suffixes in (OTHER_SUFFIXES, (*USUAL_SUFFIXES, *XML_SUFFIXES)):
        of_kind: dict[str, Path] = {}
        for path in (path for path in paths if path.suffix.lower() in suffixes):
            if (other := of_kind.setdefault(fold(path.stem), path)) != path:
                raise SeriatimError(f"{other} and {path} give one table name. Rename one.")
        found |= of_kind
    return {path.stem: path for path in found.values()}
