"""The sheets of reconciled data, and the tables of a campaign."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from balgen.limits import Z95
from balgen.sentences import campaigns

if TYPE_CHECKING:
    from balgen.monitor.campaign.result import Sample
    from balgen.monitor.reconcile_result import Reconciliation


def reconciled_sheets(result: "Reconciliation") -> dict[str, pd.DataFrame]:
    """The sheets of a workbook, by name. Those of a campaign come first."""
    time = result.to_frame().index.name
    tests = [line for sample in result.campaign[:1] for line in campaigns.tests(sample)]
    tests = tests if len(result.campaign) == 1 else []
    notes = [*tests, *map(str, result.faults), *(notice.message for notice in result.warnings)]
    return {
        **{name: table.reset_index() for name, table in campaign_tables(result.campaign).items()},
        "reconciled": result.to_frame().reset_index(),
        "standard errors": result.standard_errors.reset_index(names=time),
        "corrected readings": result.corrected.reset_index(names=time),
        "sigmas": result.sigmas.reset_index(),
        "notes": pd.DataFrame({"note": notes}),
    }


def campaign_tables(samples: Sequence["Sample"]) -> dict[str, pd.DataFrame]:
    """The tables of all samples by name, each with the samples' labels as its index."""
    rows: dict[str, list[dict[str, object]]] = {"campaign": [], "tests": [], "estimates": []}
    for sample in samples:
        label, test, final = {"sample": sample.label}, sample.global_test, sample.final_test
        table = sample.to_frame().reset_index()
        table.insert(4, "reading ± 95%", Z95 * table["sigma"])
        table.insert(7, "reconciled ± 95%", Z95 * table["standard_error"])
        rows["campaign"] += [label | line for line in table.to_dict("records")]
        verdict = ("fails" if test.fails else "passes") if test.dof else sample.failure
        after = {f"final {name}": value for name, value in vars(final).items()}
        suspects = "; ".join(map(str, sample.faults))
        rows["tests"].append(
            label | vars(test) | {"verdict": verdict, "suspects": suspects} | after
        )
        for found in sample.indicators:
            own = {"indicator": found.name, "raw": found.raw, "value": found.value}
            own |= dict(zip(("lowest", "highest"), found.interval, strict=True))
            shares = found.shares.items() or [("", float("nan"))]
            rows["estimates"] += [label | own | {"sensor": n, "share": s} for n, s in shares]
    # Their first columns tell the tables of an earlier campaign from a user's own.
    firsts = {"campaign": "variable", "tests": "chi2", "estimates": "indicator"}
    return {
        name: pd.DataFrame(some or {"sample": [], firsts[name]: []}).set_index("sample")
        for name, some in rows.items()
    }
