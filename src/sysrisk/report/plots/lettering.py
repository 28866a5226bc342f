"""Text that fits its place. Lengths are in points."""

import unicodedata
from bisect import bisect
from typing import TYPE_CHECKING, cast

from sysrisk._extras import require

if TYPE_CHECKING:
    from matplotlib.font_manager import FontProperties

POINTS = 72  # to the inch
EM_DASH = "\N{EM DASH}"  # as wide as an ideograph, and few other letters are wider
HINTING = 1.06  # letters that are fitted to pixels run up to so much wider
MOST_LETTERS = 200  # more than any line holds; the rest need not be measured
ENDING = 14  # letters kept from the end of a long name, which often tell it from its kin


def measurable(text: str, font: "FontProperties") -> str:
    """Return text as wide as this, in letters that the font has; Matplotlib warns of others."""
    if text.isascii():
        return text
    fonts = require("matplotlib.font_manager", "Plotting")
    has = fonts.get_font(fonts.findfont(font)).get_char_index
    return "".join(
        letter if has(ord(letter)) else "" if unicodedata.combining(letter) else EM_DASH
        for letter in text
    )


def font_of(setting: str, weight: str = "normal") -> "FontProperties":
    """Return the font whose size is this one of Matplotlib's settings."""
    size = require("matplotlib", "Plotting").rcParams[setting]
    fonts = require("matplotlib.font_manager", "Plotting")
    return cast("FontProperties", fonts.FontProperties(size=size, weight=weight))


def width(text: str, font: "FontProperties") -> float:
    """Return the room that one line needs."""
    measure = require("matplotlib.textpath", "Plotting").text_to_path.get_text_width_height_descent
    return HINTING * float(measure(measurable(text, font), font, False)[0])


def one_line(name: object) -> str:
    return "".join(letter for letter in " ".join(str(name).split()) if letter.isprintable())


def shortened(name: str, font: "FontProperties", room: float) -> str:
    """Return a name on one line, without its middle if it would not fit."""
    name = one_line(name)
    if len(name) < MOST_LETTERS and width(name, font) <= room:
        return name

    def cut(letters: int) -> str:
        ending = min(letters // 2, ENDING)
        return f"{name[: letters - ending].rstrip()}…{name[len(name) - ending :].lstrip()}"

    choices = range(1, min(len(name), MOST_LETTERS))
    return cut(bisect(choices, room, key=lambda letters: width(cut(letters), font)))


def wrapped(text: str, font: "FontProperties", room: float) -> str:
    """Break text into lines that fit; first of all before a unit in brackets."""
    if width(text := one_line(text), font) <= room:
        return text
    quantity, bracket, unit = text.rpartition(" (")
    if quantity:
        return "\n".join(wrapped(part, font, room) for part in (quantity, bracket + unit))
    lines: list[str] = []
    for word in text.split():
        if lines and width(f"{lines[-1]} {word}", font) <= room:
            lines[-1] += f" {word}"
        else:
            lines.append(shortened(word, font, room))
    return "\n".join(lines)
