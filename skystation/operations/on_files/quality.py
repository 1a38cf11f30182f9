"""The tables of `skystation qc`."""

import numpy as np

from skystation.operations.on_files.record import Record, Table, from_rows, stamps
from skystation.processing.quality.flags import Check, Flags, names, spelt
from skystation.processing.uv import uv_index


def by_row(record: Record, each_test: bool = False) -> Table:
    """Tabulate each row's values and verdict and, with `each_test`, the outcome of every test that ran."""
    flags = Flags.combined(column.flags for column in record.columns)
    missing = np.full(len(flags.tested), np.nan)
    table = {
        "time": stamps(record.sun.start),
        **{quantity: record.values.get(quantity, missing) for quantity in ("ghi", "dni", "dhi")},
        "qc": flags.verdict(),
        "failed_tests": spelt(flags.failed),
        "warnings": spelt(flags.warned & ~flags.failed),
        "solar_zenith": record.sun.zenith.round(3),
        **{column.name: column.values for column in record.columns},
    }
    if "uver_global" in record.values:
        table["uv_index"] = uv_index(record.values["uver_global"]).round(3)
    if each_test:
        ran = names(np.bitwise_or.reduce(flags.tested))
        table |= {name: flags.outcome(Check[name.upper()]) for name in ran}
    counts = (f"{np.sum(table['qc'] == verdict):,} {verdict}" for verdict in ("passed", "failed", "untested"))
    record.notes.append(f"rows: {', '.join(counts)}")
    return table


def by_test(record: Record) -> Table:
    """Count how many rows each test passed, failed, warned of and did not test."""
    flags = Flags.combined(column.flags for column in record.columns)
    listed = []
    for check in Check:
        fields = (flags.tested, flags.failed, flags.warned & ~flags.failed)
        tested, failed, warned = (np.count_nonzero(field & check.value) for field in fields)
        listed.append((*names(check), tested - failed - warned, failed, warned, len(flags.tested) - tested))
    return from_rows(("test", "passed", "failed", "warned", "untested"), listed)
