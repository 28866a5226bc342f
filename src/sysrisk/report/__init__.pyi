from sysrisk.report import plots as plots
from sysrisk.report.page import provenance as provenance
from sysrisk.report.save import render as render
from sysrisk.report.save import write_results as write_results
from sysrisk.report.story import opening as opening

FORMATS: tuple[str, ...]
