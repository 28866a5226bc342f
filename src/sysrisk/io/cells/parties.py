"""Headers under which loan tapes have the obligor, and the loan's own id."""

import re
from collections.abc import Iterable, Sequence

from sysrisk.io.cells.headers import Header, squeeze

_PARTY = "(?:obligor|borrower|debtor|customer|cust|client|counterparty|cpty|cpy|issuer)"
_LOAN = "(?:loan|facility|account|acct|contract|deal|exposure|instrument|transaction)"
_ID = "(?:u?id|identifier|number|num|nbr|no|nr|code|key|ref|reference)"


def _with_id(noun: str) -> str:
    return f"(?:unique|internal)?{noun}{_ID}{{1,2}}|{_ID}(?:of)?{noun}"


#: By field, the headers that serve if none of its own spellings is there, the surest first.
SERVING = {
    "obligor": (
        _with_id("obligor"),
        _with_id(_PARTY),
        f"cif{_ID}?|{_PARTY}lei",
        f"{_PARTY}name|nameof{_PARTY}|borrower|debtor",
    ),
    "name": (_with_id("(?:loan|facility)"), _with_id(_LOAN), "loansequencenumber"),
}
#: Headers of what may be the obligor, but may also be its type, or a looser tie.
OFFERED = (
    _PARTY,
    _with_id(f"(?:{_PARTY}group|group|(?:ultimate)?parent|party|member|company|firm|entity)"),
    _with_id("relationship"),
)


def headed(patterns: Sequence[str], columns: Iterable[tuple[int, Header]]) -> list[int]:
    """Return the columns whose header fits a pattern, in the order of the patterns."""
    keys = [(i, (squeeze(x.text.replace("#", "no")), x.key)) for i, x in columns]
    return [
        column
        for pattern in patterns
        for column, spellings in keys
        if any(re.fullmatch(pattern, key) for key in spellings)
    ]
