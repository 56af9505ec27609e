"""The errors a user can mend, and helpers for wording them."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib.util import find_spec

_CLOSE_ENOUGH = 0.75  # the share of letters that match: "mael" is that close to "male"


class SeriatimError(Exception):
    """A problem with a file, a setting or the machine. The message gives the remedy."""


class ResumableError(SeriatimError):
    """A run stopped for a reason outside its inputs, so its finished batches are worth keeping."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence naming the nearest choice if it is close, with a leading space, or nothing."""
    known = {choice.lower(): choice for choice in choices}
    nearest = [] if word.isdigit() else get_close_matches(word.lower(), known, 1, _CLOSE_ENOUGH)
    return f" Did you mean {known[nearest[0]]!r}?" if nearest else ""


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    if any(find_spec(module) is None for module in modules):
        raise SeriatimError(
            f"{purpose} needs the optional '{extra}' extra. In a clone of Seriatim, run: "
            f'pip install ".[{extra}]" (or add [{extra}] to the wheel or URL you installed from).'
        )
