"""Reads [best_estimate], [curves] and [scenarios]."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

from seriatim.errors import SeriatimError, suggestion
from seriatim.settings import values
from seriatim.settings.lookup_keys import read_lookups
from seriatim.settings.model import CURVE_VALUES, TABLE_KEYS, BestEstimate, CurveFile, Scenario
from seriatim.settings.schedules import PaymentsParser, ScheduleParser
from seriatim.settings.section_reader import SectionReader, is_table_file
from seriatim.vocabulary import CLAIMS_AT, MAX_RATING

_MULTIPLE = values.multiple(10)
_LONGEST_NAME = 100
_ONE_RATE = r"[-+−\d.,%\s]+"


def _curve(given: Any) -> float | str:
    """One rate, or the name of a file or of a [curves.NAME] section."""
    if isinstance(given, int | float) or re.fullmatch(_ONE_RATE, str(given)):
        return float(values.yearly_rate("interest")(given))
    try:
        return values.text(given)
    except ValueError:
        raise ValueError('is not a curve. Give one rate, like "6%", or a file\'s name.') from None


def _times(given: Any) -> float:
    """A multiple. With a sign and a %, it is what is added to 100%."""
    written = str(given).strip()
    if written[:1] in ("+", "-", "−"):
        if not written.endswith("%"):
            raise ValueError("is ambiguous. A tenth more is 110%, +10% or 1.1.")
        multiple = 1 + _MULTIPLE(written[1:]) * (1 if written[0] == "+" else -1)
    else:
        multiple = _MULTIPLE(given)
    if not 0 <= multiple <= MAX_RATING:
        raise ValueError(f"is out of range. Give a multiple from 0 to {MAX_RATING}, like 110%.")
    return float(multiple)


# Those that a rule or a look-up may give too. Tables are read as the valuation's is.
ASSUMPTION_KEYS: dict[str, values.Parser] = {
    "table": values.text,
    "mortality": ScheduleParser(_times),
    "lapse": ScheduleParser(values.fraction),
    "lapse_at_anniversary": PaymentsParser(values.fraction),
    "curve": _curve,
    "claims_at": values.choice(CLAIMS_AT),
    "commission": ScheduleParser(values.multiple(3)),
    **dict.fromkeys(("expense_acquisition", "expense_policy", "expense_claim"), values.money),
    "expense_premium": values.share,
    "inflation": values.rate_within(
        values.RateLimits(-0.05, 1.0, 0.25, "Give a yearly growth from -5% to 100%.")
    ),
    "bonus_rate": ScheduleParser(
        values.rate_within(values.RateLimits(0.0, 1.0, 0.25, "Give a yearly rate from 0 to 100%."))
    ),
    "terminal_bonus": ScheduleParser(values.multiple(3)),
    "yrt_table": values.text,
}
RUN_KEYS: dict[str, values.Parser] = {
    "new_business": values.switch,
    "margin": lambda given: values.several(values.code)(
        [given] if isinstance(given, str) else given
    ),
    "cash_flows_by": values.several(values.text),
}
_added = values.rate_within(
    values.RateLimits(-0.05, 0.25, 0.1, "Give what is added to the rate, from -5% to +25%.")
)
SHOCKS: dict[str, values.Parser] = {
    "interest": _added,
    **dict.fromkeys(("mortality", "lapse", "expenses"), _times),
    "inflation": _added,
    "bonus": _times,
}
CURVE_KEYS: dict[str, values.Parser] = {
    "file": values.text,
    **dict.fromkeys(("sheet", "term", *CURVE_VALUES), values.code),
    "unit": values.choice(("share", "percent")),
    "term_unit": values.choice(("years", "months")),
    "compounding": values.choice(("annual", "continuous", "semiannual")),
}


def read_curves(reader: SectionReader, given: Any) -> dict[str, CurveFile]:
    reader.keys("[curves]", given)
    curves = {}
    for name, section in given.items():
        label = f"[curves.{name}]"
        keys = reader.each(label, section, CURVE_KEYS)
        named = [key for key in CURVE_VALUES if key in keys]
        if "file" not in keys:
            raise reader.error(f"{label} needs a `file`. Give it.")
        if len(named) != ("term" in keys):
            raise reader.error(
                f"{label} must name both its columns or neither. Give `term`, and "
                "just one of `spot`, `forward` and `discount`."
            )
        if re.fullmatch(_ONE_RATE, str(name)):
            raise reader.error(f"{label} is named like a rate. Give it a letter.")
        keys["file"] = reader.path(section["file"])
        curves[str(name)] = CurveFile(**keys)
    return curves


def read_best_estimate(reader: SectionReader, given: Any) -> BestEstimate:
    label, read = "[best_estimate]", partial(_assumption, reader)
    if isinstance(given, Mapping) and "interest" in given:
        raise reader.error(
            f"{label} has `interest`. Its own rates are its `curve`, and the "
            "valuation's `interest` must come before the first section."
        )
    reader.keys(label, given, [*ASSUMPTION_KEYS, *RUN_KEYS, "basis", "lookup"])
    given = {key: value for key, value in given.items() if value is not None}
    gives = {key: read(key, value, label) for key, value in given.items() if key in ASSUMPTION_KEYS}
    lookups = read_lookups(reader, "best_estimate.lookup", given.get("lookup", ()), ASSUMPTION_KEYS)
    if "curve" not in gives and not any("curve" in lookup.gives for lookup in lookups):
        raise reader.error(
            f'{label} needs a `curve` to discount on: a file, or one rate like "6%".'
        )
    rules = reader.rules("best_estimate.basis", given.get("basis", ()), ASSUMPTION_KEYS, read)
    for_the_run = {key: value for key, value in given.items() if key in RUN_KEYS}
    return BestEstimate(gives, rules, lookups, **reader.each(label, for_the_run, RUN_KEYS))


def _assumption(reader: SectionReader, key: str, value: Any, label: str) -> Any:
    if key in TABLE_KEYS:
        table = reader.parse(f"{label} {key}", values.text, value)
        return reader.path(value) if is_table_file(table) else table
    parsed = reader.parse(f"{label} {key}", ASSUMPTION_KEYS[key], value)
    is_file = key == "curve" and isinstance(parsed, str) and parsed not in reader.curves
    return reader.path(value) if is_file else parsed


def _name(given: Any) -> str:
    name = values.code(given)
    if len(name) > _LONGEST_NAME or not name.isprintable():
        raise ValueError(f"is not a name. Give up to {_LONGEST_NAME} characters, on one line.")
    return name


def read_scenarios(reader: SectionReader, given: Any) -> dict[str, Scenario]:
    reader.keys("[scenarios]", given)
    scenarios = {}
    for name, shocks in given.items():
        parsed = reader.each(f"[scenarios.{name}]", shocks, SHOCKS)
        scenarios[reader.parse("[scenarios]", _name, name)] = Scenario(**parsed)
    return scenarios


def scenario_in_a_line(given: Any) -> tuple[str, Scenario]:
    """From "interest=-1%", which is also its name, or "NAME: interest=-1%, lapse=150%"."""
    name, _, listed = values.text(given).rpartition(":")
    shocks: dict[str, float] = {}
    for shock in re.split(r"[,;\s]+(?=[^\W\d]\w*\s*=)", listed.strip()):
        key, equals, value = (part.strip() for part in shock.partition("="))
        if key not in SHOCKS or key in shocks or not equals:
            raise ValueError(
                f"is not understood.{suggestion(key, SHOCKS.keys() - {key})} Write it like "
                f"interest=-1% or mortality=110%,lapse=150%, with any of {', '.join(SHOCKS)}."
            )
        try:
            shocks[key] = SHOCKS[key](value)
        except ValueError as error:
            raise ValueError(f"has {value!r}, which {error}") from None
    return _name(name.strip() or listed), Scenario(**shocks)


def check_margin(best_estimate: BestEstimate, scenarios: Mapping[str, Scenario]) -> None:
    for name in best_estimate.margin:
        if name not in scenarios:
            raise SeriatimError(
                f"[best_estimate] margin names {name!r}, which is not a scenario."
                f"{suggestion(name, scenarios)} Add it as [scenarios.{name}]."
            )
