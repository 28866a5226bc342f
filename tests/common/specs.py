"""The models of the common checks, each as the arguments from which it is built."""

from dataclasses import dataclass, replace

import numpy as np

import sysrisk as sr

FACTORS, CORRELATION = ("north", "south"), np.array([[1, 0.4], [0.4, 1]])
MATRIX = np.array([[0.88, 0.09, 0.02, 0.01], [0.06, 0.81, 0.1, 0.03], [0.02, 0.1, 0.8, 0.08]])
RATING_VALUES = np.array([1, 0.96, 0.9])
SYSTEMATIC, LGD_CORRELATION = 0.7, 0.4


@dataclass(frozen=True)
class Row:
    """A loan. Its name begins with that of the row that it was split from."""

    name: str
    ead: float
    lgd: float
    grade: int
    loading: float
    factor: int
    maturity: float
    obligor: str = ""  # its own name, unless the model has obligors
    own_pd: float | None = None

    @property
    def owner(self):
        return self.obligor or self.name

    @property
    def pd(self):
        return MATRIX[self.grade, -1] if self.own_pd is None else self.own_pd


@dataclass(frozen=True)
class Spec:
    """Rows and a model. Amounts are in units of `money`."""

    rows: tuple[Row, ...]
    dof: float | None = None
    sensitivity: float | None = None
    migrates: bool = False
    years: int | None = None
    discount_rate: float = 0.05
    money: float = 1.0

    def __getitem__(self, field):
        return np.array([getattr(row, field) for row in self.rows])

    def changed(self, **columns):
        """Return the spec with other values for each row."""
        by_row = [dict(zip(columns, x, strict=True)) for x in zip(*columns.values(), strict=True)]
        rows = (replace(row, **new) for row, new in zip(self.rows, by_row, strict=True))
        return replace(self, rows=tuple(rows))

    def plus(self, *rows):
        return replace(self, rows=self.rows + rows)

    @property
    def ead(self):
        return self.money * self["ead"]

    @property
    def values(self):
        """Rows × (ratings and default)."""
        recovered = 1 - self["lgd"][:, None]
        return np.hstack([np.maximum(RATING_VALUES, recovered), recovered])

    def build(self):
        shared = {"factor": self["factor"], "correlation": CORRELATION, "factor_names": FACTORS}
        shared |= {"names": self["name"], "dof": self.dof, "loading": self["loading"]}
        if any(self["obligor"]):
            shared["obligor"] = self["owner"]
        if self.migrates:
            system = sr.RatedSystem(self.ead, self["grade"], MATRIX, self.values, **shared)
        else:
            lgd = self["lgd"]
            if self.sensitivity is not None:
                lgd = sr.RandomLGD(lgd, self.sensitivity, SYSTEMATIC, LGD_CORRELATION)
            system = sr.System(self.ead, self["pd"], lgd, **shared)
        if self.years is None:
            return system
        timing = {"maturity": self["maturity"], "discount_rate": self.discount_rate}
        return sr.MultiYearSystem(system, self.years, amortising=True, **timing)


LOANS = (
    Row("a", 31, 0.5, 0, 0.6, 0, 5),
    Row("b", 22, 0.3, 1, 0.5, 1, 2),
    Row("c", 14, 0.6, 2, 0.55, 0, 4),
    Row("d", 18, 0.45, 1, 0.4, 1, 3),
    Row("e", 9, 0.7, 2, 0.65, 1, 6),
)
#: Two obligors have a second facility, with another LGD and another maturity.
FACILITIES = (
    *LOANS,
    replace(LOANS[1], name="f", obligor="b", ead=12, lgd=0.8, maturity=5),
    replace(LOANS[3], name="g", obligor="d", ead=7, lgd=0.2, maturity=1),
)

MODELS = {
    "base": Spec(LOANS),
    "obligors": Spec(FACILITIES),
    "t": Spec(LOANS, dof=5),
    "lgd": Spec(LOANS, sensitivity=0.5),
    "migration": Spec(LOANS, migrates=True),
    "years": Spec(LOANS, years=3),
    "obligors+t+lgd": Spec(FACILITIES, dof=5, sensitivity=0.5),
    "obligors+t+migration": Spec(FACILITIES, dof=5, migrates=True),
    "obligors+migration+years": Spec(FACILITIES, migrates=True, years=3),
    "obligors+t+lgd+years": Spec(FACILITIES, dof=5, sensitivity=0.5, years=3),
}
#: A large, short, secured loan and a long, unsecured one have the same obligor.
UNLIKE = replace(
    MODELS["obligors+t+lgd+years"],
    rows=(
        *(row for row in FACILITIES if row.owner != "b"),
        replace(FACILITIES[1], ead=200, lgd=0.05, maturity=1),
        replace(FACILITIES[5], lgd=0.9, maturity=12),
    ),
)
#: Each of these is the base model in all but name.
LIMITS = {
    "a huge dof": Spec(LOANS, dof=1e6),
    "no LGD variance": Spec(LOANS, sensitivity=0.0),
    "one year without discount": Spec(LOANS, years=1, discount_rate=0.0),
}
EMPTY = Row("y", 0, 0.5, 2, 0.5, 0, 3)
SECURED = replace(LOANS[0], name="z", obligor="a", ead=500, lgd=0.0)


def disguised(spec, *, splits, pads):
    """Return the same risk in other money and in reverse order.

    With `splits` a row is in two parts, and with `pads` there are rows that cannot lose.
    """
    rows = list(spec.rows)
    if splits:
        whole = rows.pop(3)
        rows += [replace(whole, ead=0.75 * whole.ead)]
        rows += [replace(whole, name=f"{whole.name}2", obligor=whole.owner, ead=0.25 * whole.ead)]
    if pads:
        rows += [EMPTY, SECURED if splits else replace(SECURED, obligor="")]
    return replace(spec, rows=tuple(rows[::-1]), money=1000.0)
