"""The public interface only grows. `python tests/test_interface.py` pins what it has gained."""

import inspect
import re
from pathlib import Path

import sysrisk
from sysrisk.cli import build_parser

HERE = Path(__file__).parent
PINNED = HERE / "interface.txt"
MODULES = {"": sysrisk, "policy.": sysrisk.policy, "calibration.": sysrisk.calibration}


def public():
    names = {f"plots.{name}": getattr(sysrisk.plots, name) for name in sysrisk.plots.__all__}
    for prefix, module in MODULES.items():
        names |= {prefix + name: getattr(module, name) for name in module.__all__}
    return names


def signature(function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = f" at {place}" * (parameter.kind == parameter.POSITIONAL_OR_KEYWORD)
        simple = isinstance(parameter.default, str | int | float | tuple | None)
        yield f"({parameter.name}{position}{f' = {parameter.default!r}' * simple})"


def interface():
    for name, thing in public().items():
        yield name
        is_result = inspect.isclass(thing) and issubclass(
            thing, sysrisk._results.Tabular | Exception
        )
        if callable(thing) and not is_result:
            yield from (name + line for line in signature(thing))
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            members = {*dir(thing), *getattr(thing, "__dataclass_fields__", ())}
            yield from (f"{name}.{member}" for member in members if not member.startswith("_"))
    commands = build_parser()._subparsers._group_actions[0].choices
    for command, parser in commands.items():
        for action in parser._actions:
            yield from (f"sysrisk {command} {flag}" for flag in action.option_strings)
            yield from (
                f"sysrisk {command} {action.option_strings[0]} {x}" for x in action.choices or ()
            )


def gone_from(pinned):
    """The lines that no longer hold. An argument that was required may gain a default."""
    lines = set(interface())
    return sorted(set(pinned) - lines - {re.sub(r" = .*\)$", ")", line) for line in lines})


def test_nothing_that_was_pinned_is_gone():
    assert gone_from(PINNED.read_text().splitlines()) == []


def test_everything_public_is_in_the_reference():
    reference = (HERE.parent / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in public() if f"`{name.rpartition('.')[2]}`" not in reference] == []


if __name__ == "__main__":
    old = PINNED.read_text().splitlines() if PINNED.exists() else []
    PINNED.write_text("".join(f"{line}\n" for line in sorted({*old, *interface()})))
