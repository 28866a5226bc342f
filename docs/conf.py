"""The site: these pages, and a reference made from the docstrings."""

import sys
from pathlib import Path

import sysrisk

project, release = "sysrisk", sysrisk.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
html_theme, html_title, html_show_copyright = "furo", f"sysrisk {release}", False
default_role = "py:obj"
myst_heading_anchors = 3
templates_path = ["templates"]
exclude_patterns = ["templates"]
autodoc_typehints = "none"  # the docstrings say them in words
numpydoc_show_class_members = False

sys.modules["sysrisk.plots"] = sysrisk.plots  # an attribute to users, which autodoc must import
MODULES = {
    "sysrisk": sysrisk,
    "sysrisk.policy": sysrisk.policy,
    "sysrisk.calibration": sysrisk.calibration,
    "sysrisk.plots": sysrisk.plots,
}


def reference() -> str:
    """Return the page that lists every public function and class."""
    lines = ["Reference", "=========", "", "See :doc:`../api` for the names by topic."]
    for name, module in MODULES.items():
        lines += ["", name, "-" * len(name), "", f".. currentmodule:: {name}", ""]
        lines += [".. autosummary::", "   :toctree:", "   :nosignatures:", ""]
        lines += [f"   {x}" for x in module.__all__ if callable(getattr(module, x))]
    return "\n".join(lines) + "\n"


folder = Path(__file__).parent / "reference"
folder.mkdir(exist_ok=True)
(folder / "index.rst").write_text(reference(), encoding="utf-8")
# Some names differ only in case, which not every file system tells apart.
autosummary_filename_map = {
    f"{name}.{x}": f"{name}.{x}-class"
    for name, module in MODULES.items()
    for x in module.__all__
    if x[0].isupper()
}
