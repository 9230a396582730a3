import pytest


@pytest.fixture
def undrawn(monkeypatch):
    """For tests of everything but the pictures, which are the slow part."""
    monkeypatch.setattr("analysis.plots.canvas.render_images", lambda chart, style, names: dict.fromkeys(names, b""))
