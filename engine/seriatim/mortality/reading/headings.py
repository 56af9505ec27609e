"""What the words of a published table mean: its titles, headers and ages."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from seriatim.vocabulary import fold

ISSUE_AGE, ATTAINED_AGE = "issue_age", "attained_age"
# The other columns that say where a rate belongs.
AGE, DURATION, YEAR, SEX = "age", "duration", "year", "sex"
AGES = (ISSUE_AGE, AGE, ATTAINED_AGE)

_AGE_WORDS = "ages?|usia|umur|alter|edad|idade|eta|leeftijd"
_AGE_DETAIL = "in|years?|yrs|tahun|jahren?|x|y|exact|last|nearest|next|birthday|a[nl]b|interval"
_KEYS = {
    ISSUE_AGE: r"(?:(?:issue|iss|entry|select)age|ageat(?:issue|entry|selection)|usiamasuk)x?",
    ATTAINED_AGE: r"(?:(?:attained|att|ultimate|ult)age|ageattained)(?:x\d*|xt)?|(?:age)?x\d+",
    AGE: rf"x|rowcolumn|(?:exact|x)?(?:{_AGE_WORDS})(?:{_AGE_DETAIL})*",
    DURATION: r"(?:duration|dur|durasi|policyyear|selectyear|tahunpolis)t?",
    YEAR: r"(?:calendar)?years?|period|tahun|jahr|annee|timeperiod",
    SEX: r"sexe?|gender|(?:jenis)?kelamin|geschlecht",
}
_SEX_WORDS = {
    "male": "males?|men|laki.?laki|pria|hommes|manner|mannlich|hombres|homens|maschi|mannen",
    "female": "females?|women|perempuan|wanita|femmes|frauen|weiblich|mujeres|mulheres|femmine"
    "|vrouwen",
}
_BOTH_SEXES = "unisex|both(?:sexes)?"
_BLENDED = re.compile(r"%\s*(?:fe)?male|blend|unisex|both sexes")
_UNITS = {
    100_000: r"(?<![\d.,])100[,. ]?000(?!\d)",
    1000: r"(?<![\d.,])1[,. ]?000(?!\d)|thousand|(?<=per).?mil(?:le?)?(?![a-z])|‰",
    100: r"%|(?<=per).?cent",
}
# What a column of numbers may be called, and its kind, with the one to prefer first. A header
# that gives only a sex has no kind.
_KINDS = (
    (r"[n1]?q[xy]?|rates?", "qx"),
    (r"", None),
    (
        r"(?:mortality|death)(?:rates?|prob(?:abilit(?:y|ies))?)(?:q[xy]?)?|mortality"
        r"|(?:prob(?:abilit(?:y|ies))?|rates?)of(?:dying|death|mortality)(?:between|within|q)?.*"
        r"|(?:tingkat|peluang)(?:mortalita|kematian)|sterbewahrscheinlichkeit",
        "qx",
    ),
    (r"[n1]?p[xy]|survival(?:rates?|probability)(?:px)?|probabilityofsurviv.*", "px"),
    (r"l[xy]|survivors(?:lx)?|number(?:oflives|living|surviving|ofsurvivors).*", "lx"),
    (r"[n1]?mx|central(?:death|mortality)?rates?(?:ofmortality)?(?:mx)?", "mx"),
    (r"(?:mortality)?improvement(?:rates?|factors?|scale)?|scale", "improvement"),
)
_OTHER_FUNCTIONS = re.compile(
    r"\b(?:n?[acdelmnrst]\(?[xy]\b|deaths|expos|expect|populat|person|number|lives|count|total"
    r"|lapse|interest|discount|error|ratio|factor|weight)"
)
_AGE_CELL = re.compile(
    r"(?:age ?|y|x ?= ?|\[|[≤≥] ?|[<>]= ?|y_ge)?(?P<age>[0-9]{1,9})(?:[.,]0*)?\]?"
    r"(?: ?(?:-|to) ?(?P<next>[0-9]{1,9}))?(?: ?(?:years?|yrs?|tahun|ans?|jahre?))?"
    r"(?P<open> ?\+| (?:and|&|or) (?:over|older|above|more|up))?\.*"
)


@dataclass(frozen=True)
class Heading:
    """What a header says of a column of rates. Anything that it does not say is None."""

    sex: str | None = None
    kind: str | None = None
    per: int | None = None  # the rates are per this many lives
    rank: int = 0  # of two columns for the same lives, the lower is read
    year: str | None = None
    duration: int | None = None  # in a select table that has a column for each
    is_ultimate: bool = False
    select_by: str | None = None


def plain(text: str) -> str:
    """In lower case, without accents, and with one kind of dash and of space."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub("[‐-―−]", "-", " ".join("".join(letters).casefold().split()))


@lru_cache(maxsize=4096)
def key_of(header: str) -> str | None:
    """Whether a column holds ages, durations, years or sexes."""
    text = plain(header[:100])
    found = next((key for key, words in _KEYS.items() if re.fullmatch(words, fold(text))), None)
    return ISSUE_AGE if found == AGE and "[x]" in text else found


def sexes_in(text: str) -> set[str]:
    """The sexes that a title or a name gives. A blend of the two is both."""
    words = re.sub(r"[\W\d_]+", " ", plain(text))
    named = {sex for sex, word in _SEX_WORDS.items() if re.search(rf"\b(?:{word})\b", words)}
    return set(_SEX_WORDS) if _BLENDED.search(plain(text)) else named


def one_sex(text: str) -> str | None:
    named = sexes_in(text)
    return named.pop() if len(named) == 1 else {"m": "male", "f": "female"}.get(plain(text))


def unit_in(text: str, *, after: str = "") -> int | None:
    found = (per for per, words in _UNITS.items() if re.search(f"{after}(?:{words})", plain(text)))
    return next(found, None)


def select_by_in(text: str) -> str | None:
    """q[x-t]+t is the rate at attained age x, and q[x]+t that for issue age x."""
    symbols = plain(text).replace(" ", "")
    return ATTAINED_AGE if "[x-" in symbols else ISSUE_AGE if "[x]+" in symbols else None


@lru_cache(maxsize=4096)
def age_in(cell: str) -> tuple[int, bool] | None:
    """The age in a cell such as 45, 45–46 or 110+, and whether it takes in all older ages."""
    text = plain(cell[:100])
    if re.fullmatch(r"(?:< ?|under |less than |y_lt)(?:1|one)(?: year)?", text):
        return 0, False
    found = _AGE_CELL.fullmatch(text)
    if not found or (found["next"] and int(found["next"]) != int(found["age"]) + 1):
        return None
    return int(found["age"]), bool(found["open"]) or text.startswith(("≥", ">", "y_ge"))


@lru_cache(maxsize=4096)
def heading_of(header: str) -> Heading | None:
    """None unless the whole header is understood."""
    text = plain(header[:200])
    per = unit_in(text)
    if per:
        text = re.sub(rf"(?:per|×|\*|\bx|\bin)? ?(?:{_UNITS[per]})(?: ?x\b)?", "", text)
    year = re.search(r"(?<!\d)(?:18|19|2[0-3])\d\d(?:-\d{2,4})?(?!\d)", text)
    text = text.replace(year[0], "") if year else text
    said = Heading(per=per, year=year[0] if year else None)
    sexes = {"male": f"{_SEX_WORDS['male']}|m", "female": f"{_SEX_WORDS['female']}|f"}
    for sex, sex_word in (*sexes.items(), ("unisex", _BOTH_SEXES), (None, "")):
        for rank, (kind_word, kind) in enumerate(_KINDS):
            either_order = f"(?:{sex_word})(?:{kind_word})|(?:{kind_word})(?:{sex_word})"
            if (fold(text) or year) and re.fullmatch(either_order, fold(text)) and "[" not in text:
                by_letter = "female" if re.fullmatch("[qpl]y", fold(text)) else None
                # Lx is the years lived, beside lx.
                rank = 2 * rank + (kind == "lx" and bool(re.search(r"L\W?x", header)))
                return replace(said, sex=sex or by_letter, kind=kind, rank=rank)
    said = replace(said, sex=one_sex(text))
    return _select_heading(re.sub(rf"{'|'.join(_SEX_WORDS.values())}|[ _(){{}},]", "", text), said)


def _select_heading(symbols: str, said: Heading) -> Heading | None:
    """The header of one duration's column, or of the ultimate rates' beside them."""
    if found := re.fullmatch(r"([qpl])\[x(?:-\d+)?\](?:\+([0-9]{1,3}))?", symbols):
        kind, by = f"{found[1]}x", select_by_in(symbols)
        return replace(said, kind=kind, duration=int(found[2] or 0), select_by=by)
    if found := re.fullmatch(r"([qpl])x\+\d+", symbols):
        return replace(said, kind=f"{found[1]}x", is_ultimate=True, select_by=ISSUE_AGE)
    word = r"(?:(?:select|policy)?(?:durations?|dur\.?|years?)|select|[dtq]=?)?"
    ultimate = r"\d+(?:\+|(?:and|&)over)|(?:\d+\+)?ult(?:imate|\.)?(?:qx?|rates?)?"
    if re.fullmatch(rf"{word}(?:{ultimate})", symbols):
        return replace(said, is_ultimate=True)
    found = re.fullmatch(rf"{word}([0-9]{{1,3}})|select", symbols)
    return replace(said, duration=int(found[1] or 1)) if found else None


def loose_heading_of(header: str) -> Heading | None:
    """For a header with other words in it, such as a table's name: "TMI IV (pria)"."""
    text = plain(header[:200]).replace("_", " ")
    words = text.split()
    phrases = (" ".join(words[at : at + n]) for n in (3, 2, 1) for at in range(len(words)))
    named = next((h for phrase in phrases if (h := heading_of(phrase)) and h.kind), None)
    if key_of(header) or (_OTHER_FUNCTIONS.search(text) and not (named and named.kind == "lx")):
        return None
    if not (named or one_sex(text)):
        return None
    named = named or Heading(rank=2)
    return Heading(one_sex(text) or named.sex, named.kind, unit_in(text), named.rank)
