import pytest
from matplotlib import pyplot


@pytest.fixture(autouse=True)
def _offscreen():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")
