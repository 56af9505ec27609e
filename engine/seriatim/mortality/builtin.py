"""The tables that ship with Seriatim, with their publishers' credits."""

from dataclasses import dataclass
from importlib.resources import files


@dataclass(frozen=True)
class BuiltIn:
    title: str
    credit: str
    rates: str | None = None  # a file in `data`
    select: str | None = None
    laws: tuple[tuple[str, str], ...] = ()


_SOA = "Society of Actuaries"
_ACADEMY = "American Academy of Actuaries"

BUILT_IN = {
    "tmpi_2023": BuiltIn("Indonesian population table 2023", "BPJS Kesehatan", "tmpi_2023.csv"),
    "cso1958": BuiltIn("1958 CSO, ANB", f"{_SOA}, tables 5 and 6", "cso1958_anb.csv"),
    "cso1980": BuiltIn("1980 CSO, ANB", f"{_SOA}, tables 42 and 36", "cso1980_anb.csv"),
    "cso2001": BuiltIn(
        "2001 CSO composite ultimate, ANB",
        f"{_ACADEMY}; SOA tables 1136 and 1139",
        "cso2001_composite_anb_ultimate.csv",
    ),
    "cso2001_select": BuiltIn(
        "2001 CSO composite select, ANB",
        f"{_ACADEMY}; SOA tables 1136 and 1139",
        "cso2001_composite_anb_ultimate.csv",
        "cso2001_composite_anb_select.csv",
    ),
    "cso2017": BuiltIn(
        "2017 CSO loaded composite ultimate, ANB",
        f"{_ACADEMY} and {_SOA}, tables 3287 and 3288",
        "cso2017_composite_anb_ultimate.csv",
    ),
    "cso2017_select": BuiltIn(
        "2017 CSO loaded composite select, ANB",
        f"{_ACADEMY} and {_SOA}, tables 3287 and 3288",
        "cso2017_composite_anb_ultimate.csv",
        "cso2017_composite_anb_select.csv",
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


def data_path(name: str) -> str:
    return str(files("seriatim.mortality") / "data" / name)
