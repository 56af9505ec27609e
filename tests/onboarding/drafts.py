"""Drafts settings, and accepts them as a user would."""

import re
from pathlib import Path

from support import command


def draft(*arguments):
    command("init", *arguments, "--out", "draft.toml")
    return Path("draft.toml").read_text("utf-8")


def confirmed(text):
    return re.sub(r"(?m)^# ", "", text)


def options(text):
    """The lines that a draft leaves to the user."""
    return re.findall(r"(?m)^##   (\w+ = .*)$", text)
