import sys

import pytest

from trials import assert_same

ROLES = {"time": "day", "subject": "id", "value": ["bili", "chol"], "n_resamples": 99}


def test_the_bar_rises_to_the_end_and_changes_nothing(pbc, capsys, monkeypatch):
    from tqdm.auto import tqdm

    steps, update = [], tqdm.update
    monkeypatch.setattr(tqdm, "update", lambda bar, step: update(bar, steps.append(step) or step))
    quiet = pbc.ranktrend.trend(**ROLES)
    assert capsys.readouterr().err == ""
    assert_same(pbc.ranktrend.trend(**ROLES, progress=True), quiet)
    assert "100%" in capsys.readouterr().err
    assert sum(steps) == pytest.approx(1)
    assert 0 <= min(steps) <= max(steps) < 0.3


def test_without_tqdm_the_error_says_what_to_install(pbc, monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match="pip install tqdm"):
        pbc.ranktrend.trend(**ROLES, progress=True)
