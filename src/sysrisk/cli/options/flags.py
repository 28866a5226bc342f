"""Declare a flag in a line. Its help shows its default, and whether it may be repeated."""

import math
from argparse import ArgumentParser, _ActionsContainer
from typing import Any


class FlagGroup:
    """Flags under a heading; without one, among the everyday flags that the help shows first."""

    def __init__(self, parser: ArgumentParser, heading: str = "") -> None:
        self.container: _ActionsContainer = (
            parser.add_argument_group(heading) if heading else parser
        )

    def one_of(self) -> "FlagGroup":
        """Make the flags that follow exclude each other."""
        self.container = self.container.add_mutually_exclusive_group()
        return self

    def __call__(
        self,
        usage: str,
        meaning: str,
        default: object = None,
        *,
        repeated: bool = False,
        **more: Any,
    ) -> None:
        """Add a flag as it is typed: "--seed N". One that takes no value is a switch.

        A default that is a number sets the type. `more` goes to argparse.
        """
        flags = [word for word in usage.split() if word.startswith("-")]
        if values := tuple(usage.split()[len(flags) :]):
            more["metavar"] = values if "nargs" in more else values[0]
        elif not more:
            more["action"] = "store_true"
        if default is not None:
            more["default"] = default
        if isinstance(default, int | float):
            more.setdefault("type", type(default))
            meaning += f" ({default:g})" if math.isfinite(default) else ""
        elif isinstance(default, str):
            meaning += f" ({default})"
        if repeated:
            more["action"], meaning = "append", f"{meaning}; may be repeated"
        self.container.add_argument(*flags, help=meaning, **more)
