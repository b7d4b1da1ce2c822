"""Which libraries the file readers import."""

import subprocess
import sys


def test_importing_the_file_readers_loads_no_heavy_library():
    script = "import sys, ledger.files.reading; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"pandas", "pyarrow", "python_calamine", "openpyxl", "xlrd", "pydantic"} & set(
        loaded
    )
