"""Headings, lines and tables, as plain text or as HTML. A user's text stays text in both."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_NUMERIC = re.compile(r"[-+]?[0-9][0-9,.e+-]*%?|")


def printable(text: object) -> str:
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def money(amount: float | None) -> str:
    return "" if amount is None else f"{round(amount, 2) + 0.0:,.2f}"


@dataclass(frozen=True)
class Text:
    words: str = ""

    def lines(self) -> Iterator[str]:
        yield printable(self.words)

    def html(self) -> str:
        return f"<p>{escape(printable(self.words).strip())}</p>"


class Heading(Text):
    def lines(self) -> Iterator[str]:
        yield from ("", printable(self.words))

    def html(self) -> str:
        return f"<h4>{escape(printable(self.words))}</h4>"


class Table:
    """Its columns are never cut or wrapped, so that no digit is lost."""

    def __init__(
        self, rows: Iterable[Sequence[object]], header: Sequence[str] | None = None
    ) -> None:
        self._body = [["" if cell is None else printable(cell) for cell in row] for row in rows]
        self._header = [list(map(printable, header))] if header else []
        columns = range(max(map(len, (*self._header, *self._body)), default=0))
        self._numeric = [all(_NUMERIC.fullmatch(row[at]) for row in self._body) for at in columns]

    def lines(self) -> Iterator[str]:
        rows = [*self._header, *self._body]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            cells = zip(row, widths, self._numeric, strict=True)
            padded = (cell.rjust(w) if right else cell.ljust(w) for cell, w, right in cells)
            yield "  " + "  ".join(padded).rstrip()

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            sides = ("right" if right else "left" for right in self._numeric)
            shown = zip(map(escape, cells), sides, strict=True)
            return "".join(
                f'<{tag} style="text-align: {side}">{cell}</{tag}>' for cell, side in shown
            )

        rows = [*(row(cells, "th") for cells in self._header), *(row(c, "td") for c in self._body)]
        return "<table>" + "".join(f"<tr>{each}</tr>" for each in rows) + "</table>"


Block = Text | Table


def as_text(blocks: Iterable[Block]) -> str:
    return "\n".join(line for block in blocks for line in block.lines())


def as_html(blocks: Iterable[Block]) -> str:
    """The classes keep a notebook from taking text between two $ signs for mathematics."""
    body = "\n".join(block.html() for block in blocks)
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>'
