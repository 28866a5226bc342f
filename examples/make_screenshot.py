"""Write docs/report.png, the first screen of the synthetic loan book's report. Needs Chromium."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from PIL import Image  # which comes with Matplotlib

import sysrisk as sr

HERE = Path(__file__).parent
SCREEN, COLOURS = "1120,1210", 128  # pixels; a small palette keeps the file small

book = sr.read_system(HERE / "loans.csv", HERE / "loan_factors.csv")
with tempfile.TemporaryDirectory() as folder:
    page, shot = Path(folder, "report.html"), Path(folder, "report.png")
    sr.save_results(sr.build_report(book), page, title="Credit committee: a synthetic loan book")
    browser = shutil.which("chromium") or "chromium-browser"
    flags = ["--headless", "--no-sandbox", "--hide-scrollbars", "--disable-lcd-text"]
    flags += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += [f"--user-data-dir={folder}", f"--window-size={SCREEN}", f"--screenshot={shot}"]
    subprocess.run([browser, *flags, page.as_uri()], check=True, capture_output=True)
    Image.open(shot).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(
        HERE.parent / "docs/report.png", optimize=True
    )
