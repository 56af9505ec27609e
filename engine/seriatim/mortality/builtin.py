"""The tables that ship with Seriatim, with their publishers' credits."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class BuiltIn:
    title: str
    credit: str
    rates: str | None = None  # a file in `data`
    select: str | None = None
    laws: tuple[tuple[str, str], ...] = ()
    improvement: tuple[str, int, int] | None = None  # scale, base year, decimals per 1,000


_SOA = "Society of Actuaries"
_ACADEMY = "American Academy of Actuaries"
# Each form of the CSO tables, with the SOA's numbers for its male and female rates.
CSO_FORMS = {
    (1980, "composite", "anb"): (42, 36),
    (1980, "composite", "alb"): (41, 35),
    (1980, "nonsmoker", "anb"): (44, 38),
    (1980, "nonsmoker", "alb"): (43, 37),
    (1980, "smoker", "anb"): (46, 40),
    (1980, "smoker", "alb"): (45, 39),
    (2001, "composite", "anb"): (1136, 1139),
    (2001, "composite", "alb"): (1514, 1515),
    (2001, "nonsmoker", "anb"): (1137, 1140),
    (2001, "nonsmoker", "alb"): (1516, 1517),
    (2001, "smoker", "anb"): (1138, 1141),
    (2001, "smoker", "alb"): (1518, 1519),
    (2017, "composite", "anb"): (3287, 3288),
    (2017, "composite", "alb"): (3289, 3290),
    (2017, "nonsmoker", "anb"): (3291, 3292),
    (2017, "nonsmoker", "alb"): (3295, 3296),
    (2017, "smoker", "anb"): (3293, 3294),
    (2017, "smoker", "alb"): (3297, 3298),
}


def _cso_tables() -> dict[str, BuiltIn]:
    """A name leaves out composite and ANB: cso2017, cso2017_smoker_alb, cso2017_alb_select."""
    tables = {}
    for (year, lives, ages), (male, female) in CSO_FORMS.items():
        name = f"cso{year}_{lives}_{ages}"
        short = name.replace("_composite", "").replace("_anb", "")
        numbers = f"tables {male} and {female}"
        if year == 1980:
            title = f"1980 CSO {lives}, {ages.upper()}".replace(" composite", "")
            file = f"{name}.csv".replace("_composite", "")
            tables[short] = BuiltIn(title, f"{_SOA}, {numbers}", file)
            continue
        title, credit = f"2017 CSO loaded {lives}", f"{_ACADEMY} and {_SOA}, {numbers}"
        if year == 2001:
            title, credit = f"2001 CSO {lives}", f"{_ACADEMY}; SOA {numbers}"
        ultimate, select = f"{name}_ultimate.csv", f"{name}_select.csv"
        tables[short] = BuiltIn(f"{title} ultimate, {ages.upper()}", credit, ultimate)
        tables[f"{short}_select"] = BuiltIn(
            f"{title} select, {ages.upper()}", credit, ultimate, select
        )
    return tables


BUILT_IN = {
    "tmpi_2023": BuiltIn("Indonesian population table 2023", "BPJS Kesehatan", "tmpi_2023.csv"),
    "cso1958": BuiltIn("1958 CSO, ANB", f"{_SOA}, tables 5 and 6", "cso1958_anb.csv"),
    **_cso_tables(),
    "annuity2000": BuiltIn("Annuity 2000", f"{_SOA}, tables 887 and 886", "annuity2000.csv"),
    "iar2012": BuiltIn(
        "2012 IAR: the 2012 IAM period table with Scale G2, ANB",
        f"{_ACADEMY} and {_SOA}, tables 2585, 2586, 2583 and 2584",
        "iam2012_period_anb.csv",
        improvement=("scale_g2", 2012, 3),
    ),
    "sult": BuiltIn(
        "Standard Ultimate Life Table (Makeham)",
        "Dickson, Hardy and Waters",
        laws=(("unisex", "makeham:A=0.00022,B=2.7e-6,c=1.124"),),
    ),
    "gompertz_tmi4": BuiltIn(
        "Gompertz fit to TMI IV",
        "Hidayat and Styven (2024), Table 2",
        laws=(
            ("male", "gompertz:B=0.00009051,c=1.08441"),
            ("female", "gompertz:B=0.00006608,c=1.08447"),
        ),
    ),
}
SCALES = {"scale_g2": "scale_g2_anb.csv"}  # the SOA's tables 2583 and 2584


def data_path(name: str) -> Path:
    return Path(__file__).parent / "data" / name
