"""The options of the readers: how to open a file of banks, and which banks to take from it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypedDict, get_args

from sysrisk._results.words import Subject
from sysrisk._types import FilePath, Source, When
from sysrisk.errors import InputError
from sysrisk.io.tables.table import FileOptions
from sysrisk.model.arguments.validation import FRACTION, choice, instance, integer, number
from sysrisk.model.parts.subject import SUBJECTS
from sysrisk.model.sheets import MISSING, OUT_OF_RANGE, Missing, OutOfRange

if TYPE_CHECKING:
    from sysrisk.io.mapping.stored import TapeMapping

Scenario = Literal["actual", "baseline", "adverse", "restated"]
SCENARIOS: tuple[Scenario, ...] = get_args(Scenario)


class Choices(TypedDict, total=False):
    """The keywords that every reader of banks takes; `read_system` describes them."""

    scenario: Scenario | None
    items: Mapping[str, object] | None
    where: Mapping[str, object] | None
    exclude: Iterable[object] | str
    largest: int | None
    out_of_range: OutOfRange
    impute_rwa: bool
    mapping: FilePath | Mapping[str, Any] | None
    ccf: float | None
    subject: Subject | None


@dataclass(frozen=True)
class Reading:
    """All options on a file of banks; `read_system` describes them."""

    columns: Mapping[str, str] | None = None
    units: Mapping[str, str] | None = None
    date: When | None = None
    banks: Source | None = None
    missing: Missing = "error"
    options: FileOptions | None = None
    segments: Iterable[str] = ()
    _: KW_ONLY  # the `Choices`
    scenario: Scenario | None = None
    items: Mapping[str, object] | None = None
    where: Mapping[str, object] | None = None
    exclude: Iterable[object] | str = ()
    largest: int | None = None
    out_of_range: OutOfRange = "error"
    impute_rwa: bool = False
    mapping: "FilePath | Mapping[str, Any] | TapeMapping | None" = None
    ccf: float | None = None
    subject: Subject | None = None

    def __post_init__(self) -> None:
        choice("missing", self.missing, MISSING)
        choice("out_of_range", self.out_of_range, OUT_OF_RANGE)
        if self.scenario is not None:
            choice("scenario", self.scenario, SCENARIOS)
        if self.subject is not None:
            choice("subject", self.subject, SUBJECTS)
        if self.ccf is not None:
            number("ccf", self.ccf, FRACTION)
        if self.largest is not None:
            object.__setattr__(self, "largest", integer("largest", self.largest, 1, 10**9))
        for key in ("columns", "units", "items", "where"):
            instance(key, getattr(self, key) or {}, Mapping)
        for key in ("exclude", "segments"):
            object.__setattr__(self, key, tuple(as_labels(getattr(self, key))))

    def need_banks(self, what: str) -> None:
        """Refuse to take for loans the rows of something that only banks have."""
        if self.subject == "loans":
            raise InputError(f"subject (--subject) is 'loans', which have no {what}.")

    def on_fields(self, keeps: Callable[[str], bool]) -> "Reading":
        """Return the options with the headers and units of some fields alone."""
        columns, units = (
            {field: x for field, x in (stated or {}).items() if keeps(field)}
            for stated in (self.columns, self.units)
        )
        return replace(self, columns=columns, units=units)


def as_labels(values: object) -> list[str]:
    """Return one label, or several, as a list of text."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return [str(value) for value in (values if several else [values])]  # type: ignore[attr-defined]
