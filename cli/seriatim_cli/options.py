"""Flags, made from the library's own list of settings."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from seriatim.settings.assumption_keys import scenario_in_a_line
from seriatim.settings.loading import load_settings
from seriatim.settings.model import SCALARS, Settings

Command = TypeVar("Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path, readable=False)
json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
plot_flag = click.option(
    "--plot", type=PATH, metavar="FILE", help="Draw a chart: .png, .svg or .pdf."
)


class Parsed(click.ParamType):  # type: ignore[type-arg]
    name = "value"

    def __init__(self, parse: Callable[[Any], Any]) -> None:
        self._parse = parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value)
        except ValueError as error:
            self.fail(f"{value!r} {error}", param, ctx)


def setting_flags(*wanted: str) -> Callable[[Command], Command]:
    """`--config`, and a flag for each setting that is named, or is in a group that is named."""

    def decorate(command: Command) -> Command:
        for name, item in reversed(SCALARS.items()):
            notes, flag = item.metadata, name.replace("_", "-")
            if wanted and name not in wanted and notes["group"] not in wanted:
                continue
            if item.default is False:
                option = click.option(f"--{flag}/--no-{flag}", default=None, help=notes["about"])
            else:
                usual = ", ".join(item.default) if isinstance(item.default, tuple) else item.default
                about = notes["about"] + (f" Default: {usual}." if usual else "")
                check = Parsed(_as_typed(notes["parse"]))
                option = click.option(f"--{flag}", type=check, metavar=notes["metavar"], help=about)
            command = option(command)
        about = "A TOML settings file. Flags win over it."
        return click.option("--config", type=PATH, metavar="FILE", help=about)(command)

    return decorate


def _as_typed(parse: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Checks a flag here, for a usage error, and leaves the parsing to the library."""

    def check(value: Any) -> Any:
        parse(value)
        return value

    return check


scenario_flag = click.option(
    "--scenario",
    multiple=True,
    type=Parsed(_as_typed(scenario_in_a_line)),
    metavar="SHOCKS",
    help='Also value under a scenario, such as "interest=-1%" or "mortality=110%,lapse=150%". '
    "It may be repeated.",
)


def settings_from(flags: dict[str, Any]) -> Settings:
    config = flags.pop("config")
    flags["scenario"] = flags.get("scenario") or None
    settings = load_settings(flags, config, origin="flag")
    if settings.threads:  # Polars reads this when it is first imported
        os.environ.setdefault("POLARS_MAX_THREADS", str(settings.threads))
    return settings
