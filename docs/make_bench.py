"""Writes results.md from the suites' stored results and from those in docs/results/.

    python docs/make_bench.py [standard] [wide] [wide-10]

The stored results of the suites that are named are first computed again, which takes about
7, 3 and 25 minutes on two cores. That resumes, in varena-runs/.
"""

import re
import shutil
import sys
from pathlib import Path

from varena.commands.bench import run_bench
from varena.commands.suite.definition import read_suite
from varena.commands.suite.entrants import RESULTS_FILE
from varena.report.formats import markdown
from varena.report.progress import TerminalProgress

DOCS = Path(__file__).parent
SUITES = {"wide": ("wide", 1), "wide-10": ("wide", 10), "standard": ("standard", 1)}
MOST_ROWS = 50


def recompute(name):
    suite, horizon = SUITES[name]
    folder = DOCS.parent / "varena-runs" / f"{name}-suite"
    run_bench(suite, {"horizon": horizon, "recompute": True, "out": folder}, TerminalProgress())
    shutil.copyfile(folder / RESULTS_FILE, read_suite(suite, horizon).results)


def sections():
    for name, (suite, horizon) in SUITES.items():
        options = {"horizon": horizon, "with_": sorted(DOCS.glob(f"results/{name}/*.parquet"))}
        whole, *parts = (table.sheet() for table in run_bench(suite, options, TerminalProgress()))
        # Only the standard suite has a field of covariance models to show.
        for sheet in (whole, *(parts if name == "standard" else ())):
            del sheet.rows[MOST_ROWS:]
            yield markdown.render([sheet.unabbreviated()]).replace("### ", "## ")
    credits = (credit for suite in ("wide", "standard") for credit in read_suite(suite).credits)
    yield "## Data\n\n" + "".join(f"- {credit}\n" for credit in dict.fromkeys(credits))


if __name__ == "__main__":
    for name in sys.argv[1:]:
        recompute(name)
    page, tables = DOCS / "results.md", "\n".join(sections())
    marked = r"(?s)(<!-- results -->\n).*(<!-- end -->)"
    text = re.sub(
        marked, lambda found: f"{found[1]}\n{tables}\n{found[2]}", page.read_text("utf-8")
    )
    page.write_text(text, "utf-8")
