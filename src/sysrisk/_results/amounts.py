"""Text with several amounts in it, which follow the scale as single figures do."""

from collections.abc import Sequence

from sysrisk._results.numbers import Column, figures, with_error
from sysrisk._results.scale import Scale


class Amounts(str):
    """A template with a ``{}`` for each amount, filled in the input's unit.

    The amounts have the same decimals, those of `like` if it is given; or each its error in `se`.

    Examples
    --------
    >>> band = Amounts("{} to {}", [1_500_000, 12_000_000])
    >>> band, band.in_scale(Scale(shift=6))
    ('1,500,000 to 12,000,000', '1.500 to 12.000')
    """

    template: str
    values: Column
    se: Sequence[float] | None
    like: Column | None

    def __new__(
        cls,
        template: str,
        values: Column,
        se: Sequence[float] | None = None,
        *,
        like: Column | None = None,
    ) -> "Amounts":
        written = figures(values, like) if se is None else map(with_error, values, se)
        text = super().__new__(cls, template.format(*written))
        text.template, text.values, text.se, text.like = template, values, se, like
        return text

    def in_scale(self, scale: Scale) -> str:
        """Return the text with its amounts in this scale."""
        values, se, like = map(scale.of, (self.values, self.se, self.like))
        return str(Amounts(self.template, values, se, like=like))
