"""python -m tests.bench [PART...], where a part is one of PARTS. $BENCH_FOLDER keeps the stores."""

import compileall
import sys
import warnings
from pathlib import Path

from tests.bench import end_of_day, explorer, queries, signatures

PARTS = {
    part.__name__: part
    for part in (
        *(queries.peers, queries.replay, queries.checking, queries.dry_run, queries.holdings),
        *(queries.importing, queries.scaling, queries.backfill),
        *(
            end_of_day.closing,
            end_of_day.announcing,
            end_of_day.whole_processes,
            end_of_day.verifying,
            end_of_day.exporting,
            end_of_day.thousand,
        ),
        *(explorer.pages, explorer.readers),
        signatures.signatures,
    )
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for package in ("domain", "projections", "ledger"):  # as installing does for the others
        compileall.compile_dir(Path(__file__).parents[2] / package, quiet=1)
    print("| What | Ledger | Compared with | Ratio | Target | |\n|---|--:|--:|--:|---|---|")
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
