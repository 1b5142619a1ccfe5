"""Writes the tutorial's simulated workbook: ``python -m docs.tutorial.simulate``."""

import tempfile
from datetime import datetime
from pathlib import Path

import pandas as pd

import balgen

HERE = Path(__file__).parent
SAMPLES = {
    "TP_Influent": "Influent TP (mg/L)",
    "TP_Settled": "Settled TP (mg/L)",
    "TP_Effluent": "Effluent TP (mg/L)",
    "TP_Sludge": "Thickened sludge TP (mg/L)",
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        plant, _ = balgen.init(f"{folder}/plant.yaml", table=HERE / "streams.csv")
    shares = {"flow": 0.02, "concentration": 0.05}
    readings = balgen.simulate(
        plant,
        start="2025-01-01",
        faults=[balgen.Bias("Q_Settled", "2025-08-12", gain=-0.1)],
        sigma=shares,
        calibration={kind: share / 2 for kind, share in shares.items()},
        sampling={"TP": "1w"},
        seed=1,
    ).readings.rename_axis("Date")
    tags = {name: f"{s.column[0]} [m3/d]" for name, s in plant.sensors.items() if s.column}
    with pd.ExcelWriter(HERE / "logbook.xlsx", "xlsxwriter", datetime_format="yyyy-mm-dd") as book:
        book.book.set_properties({"created": datetime(2000, 1, 1)})
        for name, columns in (("Flows", tags), ("Laboratory", SAMPLES)):
            table = readings[list(columns)].rename(columns=columns).dropna(how="all").round(2)
            table.to_excel(book, sheet_name=name, startrow=2)
            book.sheets[name].write(0, 0, "Small works, 2025 (simulated)")
            book.sheets[name].set_column(0, len(columns), 26)


if __name__ == "__main__":
    main()
