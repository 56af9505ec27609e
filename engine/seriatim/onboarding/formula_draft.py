"""Writes a draft's [formulas]."""

from collections.abc import Iterator, Mapping, Sequence

from seriatim.onboarding.draft_lines import note, option
from seriatim.onboarding.guesses import Guesses
from seriatim.portfolio.headers.likely_formulas import ALSO_NEEDED, Conversion, formula_line
from seriatim.settings.columns import HOLDS
from seriatim.wording import quoted


def formula_lines(formulas: Mapping[str, Sequence[Conversion]], guesses: Guesses) -> Iterator[str]:
    if formulas:
        yield from ("", "[formulas]")
    for name, (first, *others) in formulas.items():
        yield ""
        if name in HOLDS:
            yield from note(f"{name}: {HOLDS[name]}.")
        yield from note(ALSO_NEEDED.get(name, ""))
        if name == "status":
            yield from note(
                "No column says which policies are on two lives, and without one each is valued on "
                f"its first life alone. {quoted(guesses.chosen['sex_2'].header)} can say, if it is "
                "blank on the rest."
            )
        if first.is_likely:
            yield from note(f"It seems that {first.condition}.")
            yield f"# {formula_line(name, first.formula)}"
        else:
            in_place = " Give one in place of its line in [columns]." * (name in guesses.chosen)
            yield from note(f"CHOOSE. The file does not settle this one.{in_place}")
        for each in others if first.is_likely else (first, *others):
            yield from option(f"If {each.condition}, give:", formula_line(name, each.formula))
