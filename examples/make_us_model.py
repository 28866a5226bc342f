"""Fit the failure model that ships as "us": make_us_model.py YEAR_ENDS FAILURES.

YEAR_ENDS is a folder of the FDIC's call reports from 1995 on, and FAILURES its list of failures
since 1980. Neither is shipped. Nothing after 2015 is used, so that later years can test the model.
"""

import json
import sys
from pathlib import Path

from sysrisk import calibration
from sysrisk._results import plain
from sysrisk._results.digest import sealed

SOURCE = "FDIC: year-end call reports, and Failures and Assistance Transactions"
TARGET = Path(__file__).parent.parent / "src/sysrisk/calibration/failures/us.json"

model = calibration.fit_failures(*sys.argv[1:3], since=1995, until=2015)
print(model)
stored = model.to_dict()
# The notes on the reading name files and banks; those on the fit follow them.
kept = [x for x in stored["assumptions"] if x.startswith(("the asset correlation", "loss rates"))]
stored.pop("input", None)
document = sealed({"source": SOURCE, **stored, "assumptions": kept})
TARGET.write_text(json.dumps(document, indent=1) + "\n")

# The insurer's report shows this back-test. Its last notes are on the method.
test = calibration.rolling_backtest(*sys.argv[1:3], 2004, 2015)
print(test)
method = next(i for i, x in enumerate(test.assumptions) if x.startswith("each year's model"))
origin = f"this back-test ships with the model, and is of all US banks ({SOURCE})"
record = {
    "unit": test.about_input()["unit"],
    "years": {key: getattr(test, key) for key in ("year", "banks", "observed", "loss")},
    "model": vars(test.model),
    "symbol": vars(test.symbol),
    "assumptions": [origin, *test.assumptions[method:]],
    "warnings": test.warnings,
}
text = json.dumps(sealed(plain(record)), indent=1)
TARGET.with_name("us_backtest.json").write_text(text + "\n")
