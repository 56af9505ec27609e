"""What the English and Indonesian words of a table's headers and title say of its columns."""

import re

from seriatim.settings.assumption_keys import ASSUMPTION_KEYS
from seriatim.settings.plan_keys import SCHEDULE_KEYS
from seriatim.vocabulary import BY_RULE, fold

_OWN_NAMES = {fold(key): key for key in (*BY_RULE, *SCHEDULE_KEYS, *ASSUMPTION_KEYS)}
# A setting is named by one word from each of its groups. A bar parts alternatives.
_SETTINGS = (
    ("lapse|lapses|withdrawal|withdrawals", "lapse"),
    ("commission|commissions|comm|komisi", "commission"),
    ("interest|bunga", "interest"),
    ("zillmer", "zillmer_rate"),
    ("inflation|inflasi", "inflation"),
    ("acquisition|akuisisi|initial policy|polis", "expense_acquisition"),
    ("maintenance|pemeliharaan|renewal policy|polis", "expense_policy"),
    ("expense|expenses|biaya claim|klaim", "expense_claim"),
    ("%|percent|pct premium|premiums|premi", "expense_premium"),
    ("cash|surrender value|values", "cash_values"),
    ("nilai tunai", "cash_values"),
    ("cv", "cash_values"),
    ("return|returned surrender", "return_on_surrender"),
    ("premium|premi rate|rates|tarif", "premium_rates"),
)
_IDLE, _OF_YEARS, _LOWEST, _HIGHEST = (
    set(words.split())
    for words in (
        "rate rates value values nilai tingkat tarif factor % pct percent persen per of mil mille "
        "thousand annual yearly tahunan valuation technical teknis expense expenses biaya",
        "year years yr y policy pol py duration dur t tahun thn th polis ke",
        "from min minimum low lower start dari",
        "to max maximum high upper end until sampai hingga sd",
    )
)
# A title with one of these holds something other than the setting that it seems to name.
_OTHERWISE = r"(?i)bonus|month|bulan|quarter|cumul|kumul|loan|kredit|credit|pinjaman|shock|multipl"
# These say that cash values are those of a bonus, or a share of the premiums paid.
_OF_A_BONUS = (
    r"(?i)(\bper( [\d.,]+| unit)?( of)?|(?<=tunai)|((?<=value)|(?<=values)) of) bonus(es)?"
    r"|bonus(?=[ _-]?(cash|surrender)[ _-]?value)"
)
_OF_PREMIUMS_PAID = r"(?i)(%|percent|share|persen)( of| dari)? premi(ums? paid| (yang )?dibayar)"
_PER_THOUSAND = r"(?i)‰|per.?(1[., ]?000(?![.,]?\d)|mil(le)?\b|thousand|seribu)"
_PERCENT = r"(?i)(?<!\d)(?<!\d )(%|per.?cent|persen|pct)"  # and not "at 4%"


def words_of(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200]).casefold()
    return re.findall(r"[^\W\d_]+|\d+|%", re.sub(r"1[., ]?000\b|s/d", _spelt, spaced))


def _spelt(found: re.Match[str]) -> str:
    return " sd " if found[0] == "s/d" else " thousand "


def _named_in(words: set[str]) -> dict[str, set[str]]:
    """Each setting that some words name, and those that name it."""
    groups = ((key, [words & set(g.split("|")) for g in each.split()]) for each, key in _SETTINGS)
    return {key: set().union(*found) for key, found in groups if all(found)}


def setting_of_header(header: str, title: str, *, by_year: bool = False) -> str | None:
    """Every word of the header must be accounted for. One that says only "Rate" takes its setting
    from the title."""
    is_of_a_bonus = re.search(_OF_A_BONUS, f"{header} {title}")
    if re.search(_OTHERWISE, re.sub("(?i)bonus", " ", title) if is_of_a_bonus else title):
        return None
    if fold(header) in _OWN_NAMES:
        key: str | None = _OWN_NAMES[fold(header)]
    else:
        key = _by_words(header, title, by_year=by_year)
    if is_of_a_bonus:
        return "bonus_cash_values" if key in ("cash_values", "bonus_cash_values") else None
    return key


def _by_words(header: str, title: str, *, by_year: bool) -> str | None:
    own = re.sub(_OF_PREMIUMS_PAID, " ", re.sub(_OF_A_BONUS, " ", header))
    words = set(words_of(own)) - (_OF_YEARS if by_year else set())
    in_title = _named_in(set(words_of(title)))
    found = [key for key, used in _named_in(words).items() if words - used <= _IDLE]
    if "expense_premium" in found and not re.search(r"(?i)expense|biaya", f"{header} {title}"):
        found = []  # it may be commission, or a tax
    if not found and words - {"premium", "premi"} <= _IDLE and (not words or words & _IDLE):
        found = [key for key in in_title if not key.startswith("expense_")]
    if found == ["cash_values"] and re.search(r"(?i)premi", f"{header} {title}"):
        # Other words could mean a share of one premium, or of the sum assured.
        return "return_on_surrender" if re.search(_OF_PREMIUMS_PAID, f"{header} {title}") else None
    return found[0] if len(found) == 1 else None


def unit_named(text: str) -> str | None:
    if re.search(_PER_THOUSAND, text):
        return "per_thousand"
    return "percent" if re.search(_PERCENT, text) else None


def is_per_one(text: str) -> bool:
    return bool(re.search(r"(?i)\bper (1|unit) (of )?bonus", text))


def is_of_years(header: str) -> bool:
    words = set(words_of(header))
    return bool(words - {"policy", "pol", "polis"}) and words <= _OF_YEARS


def end_of_range(header: str) -> tuple[str, str]:
    """Whether it is the "from" or the "to" of a range, or neither, and its other words."""
    words = words_of(header)
    end = "from" if _LOWEST.intersection(words) else "to" if _HIGHEST.intersection(words) else ""
    return end, " ".join(word for word in words if word not in _LOWEST | _HIGHEST)
