import pytest

from analysis.stored import parts
from pipeline.store import trials


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(trials, "PART_ROWS", 10)
    monkeypatch.setattr(parts, "SLICE_ROWS", 4)
    monkeypatch.setattr(trials, "GROUP_ROWS", 4)
