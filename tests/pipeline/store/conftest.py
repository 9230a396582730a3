import pytest

from analysis.stored import parts
from pipeline.store import trials


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(trials, "PART_ROWS", 10)
    for module in (parts, trials):
        monkeypatch.setattr(module, "SLICE_ROWS", 4)
