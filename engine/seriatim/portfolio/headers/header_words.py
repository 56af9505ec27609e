"""The English and Indonesian words that headers are made of, and the column that they suggest."""

import re
from difflib import get_close_matches
from functools import cache

from seriatim.settings.columns import COLUMNS
from seriatim.vocabulary import fold

# The ideas that headers are made of, and the ways of writing each.
_IDEAS = {
    "policy": "policy pol polis contract cont kontrak certificate cert sertifikat",
    "id": "id no num nbr nr number nomor ref key",
    "rider": "seq sequence phase rider",
    "plan": "plan product prod produk",
    "status": "status stat sts",
    "ended": "lapse lapsed inforce terminated termination surrendered paidup active aktif",
    "issue": "issue issued iss entry commencement comm inception start effective eff "
    "mulai masuk terbit",
    "date": "date dt tanggal tgl",
    "birth": "birth dob born lahir",
    "age": "age usia umur",
    "now": "attained att current now",
    "maturity": "maturity mat cease ceasing cessation end akhir",
    "sex": "sex gender kelamin jk",
    "class": "smk smoker smoking tobacco perokok class kelas uw",
    "rating": "rating rtg rated substandard",
    "loading": "loading em emr",
    "flat": "flat",
    "extra": "extra ekstra",
    "mortality": "mortality mort mortalita",
    "sum": "sum face assured insured pertanggungan santunan sa si",
    "benefit": "benefit ben cover coverage cov asuransi manfaat",
    "amount": "amount amt uang nilai",
    "premium": "premium premiums prem premi contribution kontribusi",
    "pay": "pay payment payments paying payable paybl pmt bill billing bayar pembayaran",
    "period": "term period per length masa jangka tenor tenure",
    "years": "years year yrs yr tahun",
    "months": "months month mth mths mos mo bulan bln",
    "frequency": "frequency freq mode cara frekuensi",
    "modal": "modal inst instalment installment monthly angsuran",
    "paid": "paid",
    "reduced": "reduced pup rpu pu bebas",
    "bonus": "bonus bonuses",
    "declared": "declared vested accrued accumulated accum attaching akum akumulasi",
    "thousands": "000 thousands ribu k",
    "millions": "millions million mn mio juta jt",
    "remaining": "remaining outstanding unexpired residual sisa",
    "duration": "duration dur elapsed durasi",
    "cash": "cash csv cv surrender tunai",
    "ceded": "ceded ceding reinsurance reinsured reins ri reas reasuransi quota",
    "retained": "retained retention retensi",
    "count": "count cnt policies pols lives peserta",
    "currency": "currency ccy curr valuta mata",
    "interest": "interest int bunga",
    "loan": "loan mortgage kredit pinjaman",
    "rate": "rate pct",
    "expiry": "expiry expiration exp",
    "extended": "eti extended",
    "deferral": "deferral deferred deferment",
    "certain": "certain guarantee guaranteed gtee",
    "escalation": "escalation esc indexation",
    "reversion": "reversion reversionary",
    "income": "income annuity payout pension anuitas",
    "timing": "timing",
    "annual": "annual annualised annualized ann yearly tahunan",
    "lives": "jl",
    "second": "2 second spouse joint dependant dependent widow pasangan janda",
    # These tell nothing, but let a header that is run together be taken apart.
    "": "at of in cd code kode type gross val value flag ind indicator factor tbl table",
}
_IDEA_OF = {word: idea for idea, words in _IDEAS.items() for word in words.split()}
# Before these, "per" is not short for a period.
_PHRASES = {"month|bulan": "monthly months", "(?:1[., ]?)?000|mille|k": "000 rate"}
_WHOLE_HEADERS = {
    "up": "sum_assured",
    "ppt": "premium_term",
    "ap": "gross_premium",
    "qty": "policy_count",
    "doc": "issue_date",
    "mpid": "policy_id",
    # Prophet's usual names.
    "durationifm": "duration_months",
    "initpolsif": "policy_count",
    "poltermy": "term",
    "prempaybly": "premium_term",
}

# Any other word makes it something else, such as a rate, a terminal bonus or a cash value.
_OF_A_DECLARED_BONUS = {"bonus", "declared", "reversion", "amount", "now", "thousands", "millions"}

# The first line whose ideas a header has gives its column. A bar parts alternatives.
_PATTERNS = (
    ("bonus|remaining", None),
    ("paid|reduced sum", "paid_up_sum"),
    ("reduced amount", "paid_up_sum"),
    ("flat period|years", "flat_extra_years"),
    ("flat", "flat_extra"),
    ("extra premium", "flat_extra"),
    ("extra mortality", "rating"),
    ("rating|loading second", "rating_2"),
    ("rating|loading", "rating"),
    ("ceded|retained", "ceded_share"),
    ("extended expiry|date", "expiry_date"),
    ("birth second", "birth_date_2"),
    ("birth", "birth_date"),
    ("age second", "issue_age_2"),
    ("age issue", "issue_age"),
    ("age now", None),
    ("age premium|pay", "premium_term"),
    ("age maturity|expiry|period|benefit", "term"),
    ("lives", "status"),
    ("sex second", "sex_2"),
    ("sex", "sex"),
    ("issue date", "issue_date"),
    ("premium|pay date", None),
    ("maturity|expiry date", "maturity_date"),
    ("policy date", "issue_date"),
    ("date", None),
    ("status|ended", "policy_status"),
    ("class", "risk_class"),
    ("currency", "currency"),
    ("loan interest|rate", "loan_rate"),
    ("interest", "interest"),
    ("deferral", "deferral"),
    ("certain period|years|months", "certain_years"),
    ("escalation", "escalation"),
    ("reversion", "reversion"),
    ("second rate", "reversion"),
    ("timing", "income_timing"),
    ("income frequency", "income_frequency"),
    ("frequency", "premium_frequency"),
    ("premium|pay period|years|duration", "premium_term"),
    ("premium pay months", "premium_term"),
    ("duration months", "duration_months"),
    ("duration", "duration"),
    ("period|loan months", "term_months"),
    ("period", "term"),
    ("benefit years", "term"),
    ("premium paid", "premiums_paid"),
    ("income modal|thousands|millions", "annuity_income"),
    ("modal", "modal_premium"),
    ("premium", "gross_premium"),
    ("cash", "cash_value"),
    ("count", "policy_count"),
    ("sum", "sum_assured"),
    ("income amount|annual|months", "annuity_income"),
    ("benefit|loan amount", "sum_assured"),
    ("plan", "plan"),
    ("rider", "policy_id"),
    ("benefit id", "policy_id"),
    ("policy id", "policy_id"),
    ("age", "issue_age"),
)


def _run_together(word: str) -> list[str] | None:
    """A word such as `issuedate` as the known words that it is made of."""
    if word in _IDEA_OF:
        return [word]
    for end in range(len(word) - 2, 2, -1):
        if word[:end] in _IDEA_OF and (rest := _run_together(word[end:])):
            return [word[:end], *rest]
    return None


@cache
def ideas_in(header: str) -> frozenset[str | None]:
    """None stands for any word that is not known."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:80]).casefold()
    for phrase, meaning in _PHRASES.items():
        spaced = re.sub(rf"(?<![a-z])per[ _]?(?:{phrase})(?![a-z0-9])", f" {meaning} ", spaced)
    words = [part for w in re.findall(r"[^\W\d_]+|\d+", spaced) for part in _run_together(w) or [w]]
    in_months = {"months"} if len(words) > 1 and words[-1] == "m" else set()
    # As a first word, UP is uang pertanggungan: the sum assured.
    first = {"sum"} if words[:1] == ["up"] else set()
    return frozenset({_IDEA_OF.get(word) for word in words} | in_months | first)


@cache
def column_by_words(header: str) -> str | None:
    ideas = ideas_in(header)
    if fold(header) in _WHOLE_HEADERS:
        return _WHOLE_HEADERS[fold(header)]
    if "bonus" in ideas and ideas <= _OF_A_DECLARED_BONUS:
        return "bonus"
    if ideas == {"income"}:
        return "annuity_income"
    if ideas == {"policy"} or fold(header) == "id":
        return "policy_id"
    for pattern, column in _PATTERNS:
        if all(ideas.intersection(either.split("|")) for either in pattern.split()):
            return column
    ours = {fold(name): name for name in COLUMNS if name[-1] != "2"}
    return next((ours[near] for near in get_close_matches(fold(header), ours, 1, 0.8)), None)
