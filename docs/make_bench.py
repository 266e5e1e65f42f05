"""Computes the standard suite's results, stores them in the package, and writes them in bench.md.

Run ``python docs/make_bench.py``. It resumes, in varena-runs/standard-suite.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from varena.commands.suite.definition import STANDARD

PAGE = Path(__file__).with_name("bench.md")
FOLDER = Path(__file__).parents[1] / "varena-runs" / "standard-suite"

if __name__ == "__main__":
    command = [sys.executable, "-m", "varena", "bench", "--recompute", "--out", FOLDER]
    subprocess.run(command, check=True)
    shutil.copyfile(FOLDER / "results.npz", STANDARD.with_name("results.npz"))
    tables = (FOLDER / "bench.md").read_text("utf-8").partition("\nSkill: ")[0]
    tables = re.sub(r"(?m)^\| (5[1-9]|[6-9]\d|\d{3}) \|.*\n", "", tables)  # Ranks beyond 50.
    text = re.sub(
        r"(?s)(<!-- results -->\n).*(<!-- end -->)",
        lambda found: f"{found[1]}\n{tables}\n{found[2]}",
        PAGE.read_text("utf-8"),
    )
    PAGE.write_text(text, "utf-8")
