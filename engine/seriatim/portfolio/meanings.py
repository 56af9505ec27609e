"""Guesses what a header means, from its words in English or Indonesian and from its values.

A guess is only ever shown to the user, in a warning or in a draft of the settings.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from difflib import get_close_matches
from functools import cache

from seriatim.settings.columns import CODES, COLUMNS
from seriatim.vocabulary import fold

# The ideas that headers are made of, and the ways of writing each.
_IDEAS = {
    "policy": "policy pol polis contract cont kontrak certificate cert sertifikat",
    "id": "id no num nbr nr number nomor ref key",
    "rider": "seq sequence phase rider",
    "plan": "plan product prod produk",
    "status": "status stat sts",
    "ended": "lapse lapsed inforce terminated termination surrendered paidup active aktif",
    "issue": "issue issued iss entry commencement inception start effective eff mulai masuk terbit",
    "date": "date dt tanggal tgl",
    "birth": "birth dob born lahir",
    "age": "age usia umur",
    "sex": "sex gender kelamin jk",
    "class": "smk smoker smoking tobacco perokok class kelas uw",
    "rating": "rating rtg rated substandard loading em",
    "flat": "flat",
    "extra": "extra ekstra",
    "mortality": "mortality mort mortalita",
    "sum": "sum face assured insured pertanggungan santunan sa si",
    "benefit": "benefit ben cover coverage cov asuransi manfaat",
    "amount": "amount amt uang nilai",
    "premium": "premium premiums prem premi contribution kontribusi",
    "pay": "pay payment payments paying pmt bill billing bayar pembayaran",
    "period": "term period per length masa jangka tenor tenure",
    "years": "years year yrs yr tahun",
    "months": "months month mth mths mos mo bulan bln",
    "frequency": "frequency freq mode cara frekuensi",
    "modal": "modal instalment installment monthly angsuran",
    "paid": "paid",
    "duration": "duration dur elapsed durasi",
    "cash": "cash csv cv surrender tunai",
    "ceded": "ceded ceding reinsurance reinsured reins reasuransi quota",
    "count": "count cnt policies lives peserta",
    "currency": "currency ccy curr valuta mata",
    "interest": "interest int bunga",
    "loan": "loan mortgage kredit pinjaman",
    "rate": "rate pct",
    "expiry": "expiry expiration exp",
    "extended": "eti extended",
    "deferral": "deferral deferred deferment",
    "certain": "certain guarantee guaranteed",
    "escalation": "escalation indexation",
    "reversion": "reversion reversionary",
    "income": "income annuity payout anuitas",
    "second": "2 second spouse joint pasangan",
    # These tell nothing, but let a header that is run together be taken apart.
    "": "at of in cd code kode type annual gross val value flag ind indicator factor tbl table",
}
_IDEA_OF = {word: idea for idea, words in _IDEAS.items() for word in words.split()}
_WHOLE_HEADERS = {
    "up": "sum_assured",
    "ppt": "premium_term",
    "ap": "gross_premium",
    "qty": "policy_count",
}

# The first line whose ideas a header has gives its column. A bar parts alternatives.
_PATTERNS = (
    ("flat period|years", "flat_extra_years"),
    ("flat", "flat_extra"),
    ("extra premium", "flat_extra"),
    ("extra mortality", "rating"),
    ("rating second", "rating_2"),
    ("rating", "rating"),
    ("ceded", "ceded_share"),
    ("extended expiry|date", "expiry_date"),
    ("birth second", "birth_date_2"),
    ("birth", "birth_date"),
    ("age second", "issue_age_2"),
    ("age issue", "issue_age"),
    ("sex second", "sex_2"),
    ("sex", "sex"),
    ("issue date", "issue_date"),
    ("policy date", "issue_date"),
    ("date", None),
    ("status|ended", "policy_status"),
    ("class", "risk_class"),
    ("currency", "currency"),
    ("loan interest|rate", "loan_rate"),
    ("interest", "interest"),
    ("deferral", "deferral"),
    ("certain period|years", "certain_years"),
    ("escalation", "escalation"),
    ("reversion", "reversion"),
    ("income frequency", "income_frequency"),
    ("frequency", "premium_frequency"),
    ("premium|pay period|years|duration", "premium_term"),
    ("duration months", "duration_months"),
    ("duration", "duration"),
    ("period|loan months", "term_months"),
    ("period", "term"),
    ("benefit years", "term"),
    ("premium paid", "premiums_paid"),
    ("modal", "modal_premium"),
    ("premium", "gross_premium"),
    ("cash", "cash_value"),
    ("count", "policy_count"),
    ("sum", "sum_assured"),
    ("benefit|loan|income amount", "sum_assured"),
    ("plan", "plan"),
    ("rider", "policy_id"),
    ("policy id", "policy_id"),
    ("age", "issue_age"),
)

# What each column must hold. Every hint says it, so that following one cannot mislead.
UNITS = {
    "policy_id": "unique; several headers may be joined",
    "plan": "a code for each [plans.NAME]",
    "policy_status": "whether it is paying, paid up, lapsed and so on",
    "status": "single, joint_life or last_survivor",
    "issue_age": "whole years at issue, not the age now",
    "issue_age_2": "the second life's whole years at issue",
    "rating": "a multiple of standard mortality: 150%, or +50% for an extra",
    "rating_2": "the second life's multiple of standard mortality",
    "sum_assured": "money at issue, not in thousands; for an annuity, a year's income",
    "term": "whole years of cover, not months",
    "term_months": "whole months of cover",
    "premium_term": "whole years of premiums, not months",
    "premium_frequency": "payments a year, not the months between them",
    "income_frequency": "payments a year, not the months between them",
    "duration": "completed years since issue, not months",
    "duration_months": "whole months since issue",
    "gross_premium": "money for the whole first year; an instalment is modal_premium",
    "modal_premium": "one instalment, not a year's",
    "premiums_paid": "money paid in all, on a paid-up policy",
    "cash_value": "money, at the valuation date",
    "interest": "the valuation rate, not a loan or crediting rate",
    "loan_rate": "a loan's nominal rate for a year, not a month",
    "policy_count": "how many policies the row stands for, if its amounts are for one of them",
    "ceded_share": "the share reinsured, not the share retained or an amount",
    "flat_extra": "a year's extra premium per 1,000 of sum assured",
    "flat_extra_years": "whole years from issue",
    "currency": "a code for each rate in [exchange]",
    "expiry_date": "when extended term cover ends",
    "deferral": "whole years from issue",
    "certain_years": "whole years",
}
# The codes of administration systems. They differ from one to another, so none is ever assumed.
USUAL_STATUS_CODES = {
    **dict.fromkeys(("if", "pp", "ac"), "paying"),
    **dict.fromkeys(("wp", "wop", "wv"), "waived"),
    **dict.fromkeys(("pu", "pup", "rpu", "bebaspremi"), "paid_up"),
    **dict.fromkeys(("eti", "et"), "extended_term"),
    **dict.fromkeys(("lp", "lap", "la"), "lapsed"),
    **dict.fromkeys(("su", "sur", "surr"), "surrendered"),
    **dict.fromkeys(("dc", "dth", "dh"), "died"),
    **dict.fromkeys(("ma", "mat"), "matured"),
    **dict.fromkeys(("ex", "exp"), "expired"),
    **dict.fromkeys(("ca", "can", "cn", "nt", "ntu"), "cancelled"),
}


def word_for(column: str, value: str) -> object | None:
    """What we would read a value of a coded column as."""
    with suppress(ValueError):
        found: object = CODES[column].parse(value)
        return found
    return None


def status_for(value: str) -> str | None:
    return str(word_for("policy_status", value) or "") or USUAL_STATUS_CODES.get(fold(value))


def _run_together(word: str) -> list[str] | None:
    """A word such as `issuedate` as the known words that it is made of."""
    if word in _IDEA_OF:
        return [word]
    for end in range(len(word) - 2, 2, -1):
        if word[:end] in _IDEA_OF and (rest := _run_together(word[end:])):
            return [word[:end], *rest]
    return None


@cache
def _by_words(header: str) -> str | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:80]).casefold()
    words = [part for w in re.findall(r"[^\W\d_]+|\d+", spaced) for part in _run_together(w) or [w]]
    ideas = {_IDEA_OF.get(word) for word in words}
    if fold(header) in _WHOLE_HEADERS:
        return _WHOLE_HEADERS[fold(header)]
    if ideas == {"policy"} or words == ["id"]:
        return "policy_id"
    for pattern, column in _PATTERNS:
        if all(ideas.intersection(either.split("|")) for either in pattern.split()):
            return column
    ours = {fold(name): name for name in COLUMNS if name[-1] != "2"}
    return next((ours[near] for near in get_close_matches(fold(header), ours, 1, 0.8)), None)


def guess(header: str, values: Sequence[str] = ()) -> str | None:
    """The column that a header is likely to be. `values` are some of its distinct cells."""
    exact = next((name for name in COLUMNS if fold(name) == fold(header)), None)
    column = exact or _by_words(header)

    def mostly(is_one: Callable[[str], object]) -> bool:
        return 2 * sum(bool(is_one(value)) for value in values) > len(values)

    words = [value for value in values if len(value) > 3 and value[0].isalpha()]
    if column in ("status", "policy_status") and mostly(lambda v: word_for("status", v)):
        return "status"
    if column == "status" and any(map(status_for, values)):
        return "policy_status"
    if column is None and words:
        for coded in ("policy_status", "premium_frequency", "sex"):
            if mostly(lambda v: v in words and word_for(coded, v)):  # noqa: B023
                return coded
    if column in ("term", "duration") and not exact:
        largest = max((int(value) for value in values if value.isdecimal()), default=0)
        if 120 < largest < 900 or fold(header) in ("tenor", "tenure"):
            return f"{column}_months"
    return column


def described(column: str) -> str:
    return f"{column} ({UNITS[column]})" if column in UNITS else column
