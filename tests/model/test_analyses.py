"""The table of analyses against models is true, and the manual shows it."""

import pytest

import cases
import sysrisk as sr
from sysrisk.model.analyses import ANALYSES, Extension, extensions_of, takes

BASE = sr.System([5, 3, 2], 0.02, 0.5, 0.5)
SYSTEMS = {
    Extension.OBLIGORS: sr.System([5, 3, 2], 0.02, 0.5, 0.5, obligor=["a", "a", "b"]),
    Extension.STUDENT: BASE.replace(dof=5),
    Extension.RANDOM_LGD: BASE.replace(lgd=sr.RandomLGD(0.5, 0.3)),
    Extension.MIGRATION: sr.RatedSystem(
        [5, 3, 2], [0, 1, 0], [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]], [1, 0.9, 0.5], 0.5
    ),
    Extension.YEARS: sr.MultiYearSystem(BASE, 2),
}
SHEETS = sr.BalanceSheets([100, 80, 60], [5, 4, 3], [50, 40, 30])
CALLS = {
    "The exact engine": lambda x: sr.tail_risk(x, method="exact"),
    "The analytic engine": lambda x: sr.tail_risk(x, method="analytic"),
    "SYMBOL": lambda x: sr.contagion(SHEETS, 100, correlation=x),
}
REFUSED = [(key, model) for key, row in ANALYSES.items() for model in SYSTEMS if model in row]


def test_each_system_is_known_by_its_model():
    assert extensions_of(BASE) == []
    assert {model: extensions_of(x) for model, x in SYSTEMS.items()} == {x: [x] for x in SYSTEMS}
    both = SYSTEMS[Extension.RANDOM_LGD].replace(dof=5)
    assert extensions_of(both) == [Extension.RANDOM_LGD, Extension.STUDENT]


@pytest.mark.parametrize(("analysis", "model"), REFUSED)
def test_a_refusal_names_the_model(analysis, model):
    assert not takes(analysis, SYSTEMS[model])
    with pytest.raises(sr.InputError, match=f"cannot handle {model}"):
        CALLS[analysis](SYSTEMS[model])


def manual_table():
    lines = [
        "| Analysis | Obligors | Student's t | Random LGD | Migration | Years | Where not |",
        "|---|---|---|---|---|---|---|",
    ]
    for analysis, row in ANALYSES.items():
        cells = ["no" if model in row else "yes" for model in SYSTEMS]
        remedies = " ".join(dict.fromkeys(row[model] for model in SYSTEMS if model in row))
        name = f"`{analysis}`" if analysis.islower() else analysis
        lines.append(f"| {' | '.join([name, *cells, remedies])} |")
    return "\n".join(lines)


def test_the_manual_has_the_table():
    assert manual_table() in (cases.ROOT / "docs" / "models.md").read_text(encoding="utf-8")
