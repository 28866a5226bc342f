"""The words for what a system holds: banks, or loans."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from sysrisk._notes import counted, facts_of

Subject: TypeAlias = Literal["banks", "loans"]


@dataclass(frozen=True)
class Words:
    """What sentences, headers and charts call things. All are in lower case.

    Attributes
    ----------
    subject : str
        "banks" or "loans".
    one, many : str
        Whoever can default: a bank, or an obligor.
    row, rows : str
        A line of the input: a bank, or a loan. An obligor may have several.
    amount : str
        What `ead` is: liabilities, or exposure.
    whole : str
        All rows together: the system, or the book.
    event, events : str
        A failure, or a default.
    fail, fails, failed : str
        The verb for it.
    """

    subject: Subject
    one: str
    many: str
    row: str
    rows: str
    amount: str
    whole: str
    event: str
    events: str
    fail: str
    fails: str
    failed: str

    @property
    def a_one(self) -> str:
        """The noun with its article: "a bank", or "an obligor"."""
        return f"{'an' if self.one[0] in 'aeiou' else 'a'} {self.one}"

    @property
    def named(self) -> str:
        """The whole in full, for a heading: "banking system", or "loan book"."""
        return "banking system" if self.subject == "banks" else "loan book"

    def counted(self, count: int) -> str:
        """Return a number of rows: "1 bank", or "1,200 loans"."""
        return counted(count, self.row)


BANKS = Words(
    "banks", "bank", "banks", "bank", "banks", "liabilities", "system",
    "failure", "failures", "fail", "fails", "failed",
)  # fmt: skip
LOANS = Words(
    "loans", "obligor", "obligors", "loan", "loans", "exposure", "book",
    "default", "defaults", "default", "defaults", "defaulted",
)  # fmt: skip
WORDS = {words.subject: words for words in (BANKS, LOANS)}


def words_of(assumptions: Iterable[str]) -> Words:
    """Return the words for the subject that these notes state. If none does, it is banks."""
    return WORDS[facts_of(assumptions).get("subject", "banks")]
