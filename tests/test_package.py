import subprocess
import sys
from pathlib import Path

import pytest


def run_python(*arguments, **options):
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def test_import_is_quiet_and_light():
    code = (
        "import sys, warnings, pandas, xarray; warnings.simplefilter('error'); import ranktrend; "
        "print([name for name in ('matplotlib', 'dask', 'scipy.special') if name in sys.modules])"
    )
    run = run_python("-c", code)
    assert (run.stdout.strip(), run.stderr) == ("[]", "")


def test_the_tour_fits_one_screen():
    run = run_python("-m", "ranktrend")
    assert (run.returncode, run.stderr) == (0, "")
    lines = run.stdout.splitlines()
    assert len(lines) <= 40
    assert max(map(len, lines)) <= 100
    for shown in (".trend(", ".growth(", "quadratic  ", ".intrapair(", "0.70379"):
        assert shown in run.stdout
    for shown in ("baseline=", "effect_low", "concordance"):
        assert shown in run.stdout


@pytest.mark.slow
def test_a_users_script_passes_the_type_checker(tmp_path):
    pytest.importorskip("mypy")
    pytest.importorskip("pandas-stubs")
    script = Path(__file__).parent / "support" / "users_script.py"
    assert run_python(script).stderr == ""
    run = run_python("-m", "mypy", "--strict", script, cwd=tmp_path)
    assert run.returncode == 0, run.stdout
