"""How reading scales, beside pandas, and how soon oversized files are refused.

    python benchmarks/reading.py           # ten times the rows, and refusals
    python benchmarks/reading.py --full    # also 2000 assets by 25,000 days

Each case runs in a fresh process under a 2 GB cap on its address space (Linux). Times are CPU
seconds without imports; memory is the growth of the peak resident size.
"""

import gzip
import os
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

CAP = 2 * 2**30


def measure(reader: str, path: str) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    import pandas as pd

    from varena import InputError
    from varena.core.settings.data import DataSettings
    from varena.io.load import load_dataset

    settings, outcome = DataSettings.read({}), ""
    memory, start = peak(), time.process_time()
    try:
        if reader == "varena":
            outcome = "x".join(map(str, load_dataset(path, settings).panels[0].returns.shape))
        else:
            pd.read_csv(path, index_col=0, parse_dates=True)
    except InputError as error:
        outcome = str(error)
    print(f"{time.process_time() - start:7.2f} s {peak() - memory:5.0f} MB  {outcome}")


def peak() -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def show(label: str, path: Path, reader: str = "varena") -> None:
    print(f"{label:28}{reader:7}", end="", flush=True)
    lean = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
    subprocess.run([sys.executable, __file__, reader, path], env=os.environ | lean, check=True)


def write_prices(path: Path, days: int, assets: int, layout: str = "wide") -> Path:
    import numpy as np
    import pandas as pd
    import pyarrow
    import pyarrow.csv

    steps = np.random.default_rng(0).normal(0, 0.005, (assets, days))
    prices = {f"S{n}": np.round(100 * np.exp(row.cumsum()), 4) for n, row in enumerate(steps)}
    frame = pd.DataFrame({"date": pd.bdate_range("1925", periods=days).date, **prices})
    if layout == "german":
        frame[::-1].to_csv(path, sep=";", decimal=",", index=False)
    else:
        frame = frame.melt("date", var_name="ticker") if layout == "long" else frame
        plain = pyarrow.csv.WriteOptions(quoting_style="none")
        pyarrow.csv.write_csv(pyarrow.Table.from_pandas(frame), path, plain)
    return path


def refusals(folder: Path) -> None:
    for label, piece in (("zeros", b"0"), ("rows", b"2020-01-02,1.5,2.5,3.5,4.5\n")):
        path = folder / f"{label}.csv.gz"
        path.write_bytes(gzip.compress(piece * (2**24 // len(piece))) * 256)
        show(f"4 GB of {label}, gzip", path)
    with zipfile.ZipFile(folder / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for part in range(65):
            book.writestr(f"xl/worksheets/sheet{part}.xml", b" " * 2**24)
    show("1.1 GB inside a workbook", folder / "big.xlsx")
    with (folder / "big.csv").open("wb") as file:
        file.truncate(2**33)
    show("8 GB file", folder / "big.csv")
    (folder / "days.csv").write_text("1.5\n" * 20_000_000)
    show("20 million days", folder / "days.csv")


def main(full: bool) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for layout, assets in (("wide", 200), ("german", 50), ("long", 50)):
            for days in (2500, 25_000):
                path = write_prices(folder / "prices.csv", days, assets, layout)
                for reader in ("varena", "pandas") if layout == "wide" else ("varena",):
                    show(f"{layout}, {assets} x {days:,}", path, reader)
        if full:
            show("wide, 2000 x 25,000", write_prices(folder / "prices.csv", 25_000, 2000))
        refusals(folder)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure(*sys.argv[1:])
    else:
        main("--full" in sys.argv)
