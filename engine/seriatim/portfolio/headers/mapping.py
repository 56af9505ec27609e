"""Maps a file's headers to the portfolio's columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from seriatim.errors import SeriatimError, suggestion
from seriatim.formulas.tree import Formula, Kind, Step, label_of
from seriatim.settings.columns import COLUMNS, ONLY_IF_MAPPED, OWN_CODES, PLAN_COLUMNS, TERM_PARSERS
from seriatim.settings.lookup_keys import RESOLVED_KEYS
from seriatim.settings.model import Settings
from seriatim.vocabulary import fold
from seriatim.warning_log import warn


@dataclass(frozen=True)
class Layout:
    """What each of a file's headers is read for. A formula's label stands in place of a header."""

    headers: Mapping[str, str]  # {our column: their header}
    id_parts: Sequence[str]  # the further headers that are joined to the id
    kept: Mapping[str, str]
    tested: Mapping[str, str]  # for `where` and `match`
    unread: Sequence[str]
    formulas: Mapping[str, Formula] = field(default_factory=dict)  # by name
    inputs: Mapping[str, str] = field(default_factory=dict)  # {as a formula writes it: the header}

    @property
    def read(self) -> list[str]:
        """The file's own headers that are needed."""
        used = (*self.headers.values(), *self.id_parts, *self.kept.values(), *self.tested.values())
        labels = set(map(label_of, self.formulas))
        return [h for h in dict.fromkeys((*used, *self.inputs.values())) if h not in labels]

    @property
    def spelled(self) -> list[tuple[str, Kind]]:
        """The headers that formulas read as numbers or as dates."""
        uses = (use for formula in self.formulas.values() for use in formula.inputs)
        return sorted({(self.inputs[h], kind) for h, kind in uses if kind != Kind.TEXT})


def in_a_range(name: str) -> str:
    """The name in `tested` of a column of the user's own, read to be matched on a range."""
    return f"{name} in a range"


def match_headers(name: str, headers: Sequence[str], settings: Settings) -> Layout:
    named = settings.named_headers

    def find(wanted: str, among: Sequence[str]) -> str | None:
        found = [header for header in among if fold(header) == fold(wanted)]
        if len(found) > 1 and wanted in named and found.count(wanted) == 1:
            return wanted
        if len(found) > 1:
            raise SeriatimError(
                f"{name}: the columns {found} all read as {wanted!r}. "
                "Remove or rename all but one, or choose one in [columns]."
            )
        return found[0] if found else None

    def mapped(ours: str, theirs: str) -> str:
        if fold(theirs) in ignored:
            raise SeriatimError(f"`ignore` names {theirs!r}, which [columns] gives for {ours}.")
        if (header := find(theirs, headers)) is None:
            raise SeriatimError(
                f"{name} has no column {theirs!r}, which [columns] gives for {ours}. "
                f"Its columns are {list(headers)}."
            )
        return header

    ignored = {fold(header): header for header in settings.ignore}
    for absent in ignored.keys() - map(fold, headers):
        warn(
            f"`ignore` names {ignored[absent]!r}, which {name} lacks.{suggestion(absent, headers)}"
        )
    found = {
        ours: [mapped(ours, each) for each in ((theirs,) if isinstance(theirs, str) else theirs)]
        for ours, theirs in settings.columns.items()
    }
    matched, id_parts = {ours: h[0] for ours, h in found.items()}, found.get("policy_id", [])[1:]
    matched |= {ours: label_of(ours) for ours in settings.formulas if ours in COLUMNS}
    taken = (*matched.values(), *id_parts)
    free = [header for header in headers if header not in taken and fold(header) not in ignored]
    if instalment := settings.formulas.get("modal_premium"):  # a year's premium would overrule it
        used_up = {fold("gross_premium")}.intersection(map(fold, instalment.headers))
        free = [header for header in free if fold(header) not in used_up]
    for ours in COLUMNS:
        if ours not in matched and _is_read_by_name(ours, settings, matched):
            matched |= {ours: header} if (header := find(ours, free)) is not None else {}

    def own(wanted: str) -> str | None:
        """A formula wins over a header of its name, unless it is for one of our columns."""
        by_formula = [n for n in settings.formulas if fold(n) == fold(wanted)]
        header = None if by_formula and by_formula[0] not in COLUMNS else find(wanted, headers)
        return header or (label_of(by_formula[0]) if by_formula else None)

    kept = {wanted: h for wanted in settings.keep if (h := own(wanted)) is not None}
    kept |= {ours: matched[ours] for ours in kept if ours in settings.formulas and ours in COLUMNS}
    tested = {}
    for wanted in settings.tested_columns:
        if header := matched.get(wanted) or own(wanted):
            tested[wanted] = header
        elif not _is_derived(wanted, settings, matched):
            raise SeriatimError(
                f"{name} has no column {wanted!r}, which {_tester_of(wanted, settings)} names."
                f"{suggestion(wanted, (*headers, *matched))} Its columns are {list(headers)}."
            )
    for lookup in settings.lookups:
        for ours in sorted(RESOLVED_KEYS.intersection(lookup.match) - {*matched, *OWN_CODES}):
            if not _is_derived(ours, settings, matched):
                raise SeriatimError(
                    f"{lookup.label} matches {ours}, and {name}'s column of that name is not read "
                    "for it. Map it in [columns]."
                )
    labels = {*matched.values(), *kept.values(), *tested.values()}
    formulas = {n: formula for n, formula in settings.formulas.items() if label_of(n) in labels}
    by_label = {label_of(n): formula for n, formula in formulas.items()}
    for wanted in (n for each in settings.lookups for n, h in each.match.items() if len(h) > 1):
        if wanted in tested and wanted not in RESOLVED_KEYS:
            formulas[in_a_range(wanted)] = _as_number(tested[wanted], by_label.get(tested[wanted]))
            tested[in_a_range(wanted)] = label_of(in_a_range(wanted))
    inputs: dict[str, str] = {}
    for key, formula in {**settings.formulas, **formulas}.items():
        for written in formula.headers:
            if (header := find(written, headers)) is None:
                raise _no_such_header(name, key, written, headers, settings)
            inputs |= {written: header} if key in formulas else {}
    _check_required(name, headers, matched, settings)
    used = (*matched.values(), *id_parts, *tested.values(), *inputs.values())
    unread = [header for header in headers if header and header not in used]
    return Layout(matched, id_parts, kept, tested, unread, formulas, inputs)


def _as_number(header: str, formula: Formula | None) -> Formula:
    """A header or its formula, with any text read as a number. It is blank where that fails."""
    if formula is None:
        root = Step("header", Kind.NUMBER, value=header)
        return Formula(header, root, ((header, Kind.NUMBER),), rejects=False)
    if formula.root.kind == Kind.TEXT:
        from seriatim.formulas.checking import checked  # sqlglot is slow to import

        try:
            formula = checked(formula.text, Kind.NUMBER)
        except ValueError as error:
            raise SeriatimError(f"{header} is matched on a range, and {error}") from None
    if formula.root.kind not in (Kind.NUMBER, Kind.DATE):
        inputs = (*formula.inputs, *((each, Kind.NUMBER) for each in formula.headers))
        root = Step("convert", Kind.NUMBER, (formula.root,))
        formula = replace(formula, root=root, inputs=inputs)
    return replace(formula, rejects=False)


def _tester_of(column: str, settings: Settings) -> str:
    lookups = (lookup.label for lookup in settings.lookups if column in lookup.tested)
    return next(lookups, "a rule's `where`")


def _no_such_header(
    name: str, key: str, written: str, headers: Sequence[str], settings: Settings
) -> SeriatimError:
    hint = suggestion(written, headers) or " Text goes in 'single' quotes."
    if isinstance(theirs := settings.columns.get(written), str):
        hint = f" A formula uses the file's own headers, so write {theirs!r}."
    elif written in settings.formulas:
        hint = " A formula uses the file's own headers, and cannot use another formula."
    return SeriatimError(
        f"{name} has no column {written!r}, which {label_of(key)} uses.{hint} Its columns are "
        f"{list(headers)}."
    )


def _is_read_by_name(ours: str, settings: Settings, matched: Mapping[str, str]) -> bool:
    """A name that a file may use for something else is read only where the run has a use for it."""
    if ours in PLAN_COLUMNS:
        return bool(settings.plans) or (ours == "risk_class" and ours in settings.tested_columns)
    if ours in ("expiry_date", "premiums_paid"):
        return "policy_status" in matched or settings.gives("policy_status")
    if ours == "duration_months":
        return bool(settings.valuation_date or settings.best_estimate)
    return ours not in ONLY_IF_MAPPED


def _is_derived(name: str, settings: Settings, matched: Mapping[str, str]) -> bool:
    if name == "issue_year":
        return "issue_date" in matched or settings.gives("issue_date")
    if name == "premium_term" and ("term" in matched or settings.gives("term")):
        return True
    from_dates = {"issue_age": "birth_date", "issue_age_2": "birth_date_2"}.get(name) in matched
    return from_dates or (name in (*TERM_PARSERS, "plan") and settings.gives(name))


def _check_required(
    name: str, headers: Sequence[str], matched: Mapping[str, str], settings: Settings
) -> None:
    has_plans = "plan" in (*matched, *settings.defaults)
    of_plans = (term for plan in settings.plans.values() for term in plan.terms)
    given = {*matched, *settings.defaults, *(of_plans if has_plans else ())}
    given |= {key for lookup in settings.lookup for key in lookup.gives}
    given |= {"sum_assured"} if "annuity_income" in given else set()
    missing = [ours for ours in ("policy_id", "product", "sum_assured") if ours not in given]
    if "issue_age" not in given and not {"birth_date", "issue_date"} <= given:
        missing.append("issue_date" if "birth_date" in given else "issue_age")
    if "plan" in matched and not settings.plans and "plan" not in settings.tested_columns:
        raise SeriatimError(
            "[columns] maps plan, and there are no plans. Give them in [plans] or plan_table."
        )
    if "paid_up_sum" in matched and "policy_status" not in given:
        raise SeriatimError(
            f"[columns] maps paid_up_sum, and {name} has no column for policy_status to say which "
            "policies are paid up. Map that too."
        )
    if settings.plans and not has_plans:
        if "product" in missing:
            missing[missing.index("product")] = "plan"
        elif not missing:
            warn(
                f"{name} has no column for plan, so its policies are valued as level products and "
                "the plans are not used. If it has one, say which in [columns]."
            )
    if "product" in missing and not settings.plans and "plan" in map(fold, headers):
        raise SeriatimError(
            f"{name} has a column for plan and none for product, and no plans are set. Give them "
            "in a settings file (--config), as [plans.NAME] or plan_table."
        )
    if missing:
        shown = [header[:40] for header in headers[:40]]
        raise SeriatimError(
            f"{name} has no column for {', '.join(missing)}. Its columns are {shown}. Map them in "
            f'the settings file, as in [columns] {missing[0]} = "YOUR_HEADER". `seriatim init` '
            "drafts one."
        )
