"""Writes options.md from the command's parser: python docs/make_options.py"""

from collections import defaultdict
from pathlib import Path
from typing import Any

import typer

from tvloo._cli import _application

PAGE = Path(__file__).with_name("options.md")
_INTRODUCTION = """\
<!-- Written by make_options.py from the parser. Change the help texts, and run that. -->
# Options

`tvloo COMMAND --help` prints the same. An option that several commands share is listed once.
"""


def page() -> str:
    root: Any = typer.main.get_command(_application())
    users: dict[str, list[str]] = defaultdict(list)
    for name, command in root.commands.items():
        for parameter in command.params:
            users[_row(parameter)].append(name)
    tables: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for row, names in users.items():
        tables[tuple(names)].append(row)

    order = list(root.commands)
    jobs = [f"| `{name}` | {c.help.splitlines()[0]} |" for name, c in root.commands.items()]
    parts = [_INTRODUCTION, _table("Command | Job", jobs)]
    for names in sorted(tables, key=lambda names: (order.index(names[0]), len(names))):
        title = "Every command" if len(names) == len(order) else ", ".join(names)
        parts += [f"## {title}\n", _table("Option | Effect", tables[names])]
    parts += ["## Without a command\n", _table("Option | Effect", list(map(_row, root.params)))]
    return "\n".join(parts)


def _row(parameter: Any) -> str:
    flags = ", ".join(f"`{flag}`" for flag in parameter.opts + parameter.secondary_opts)
    default = parameter.default
    if parameter.param_type_name == "argument":
        flags = f"`{parameter.metavar}`"
    elif not parameter.is_flag:
        flags = f"`{parameter.opts[0]} {parameter.metavar}`"
    elif parameter.secondary_opts:
        default = (parameter.opts if default else parameter.secondary_opts)[0]
    effect = parameter.help
    if parameter.required and parameter.param_type_name == "option":
        effect += " Required."
    elif default is not None and default is not False:
        effect += f" Default: `{default}`."
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in (flags, effect)) + " |"


def _table(heading: str, rows: list[str]) -> str:
    return "\n".join([f"| {heading} |", "|---|---|", *rows, ""])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
