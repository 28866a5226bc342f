"""Text that fits its place."""

import unicodedata
from typing import TYPE_CHECKING

from sysrisk._extras import require

if TYPE_CHECKING:
    from matplotlib.font_manager import FontProperties

EM_DASH = "\N{EM DASH}"  # as wide as an ideograph, and few other letters are wider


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
