import pytest

pytest.register_assert_rewrite("tests.pipeline.launching")

from tests.pipeline.launching import bench, undisturbed  # noqa: E402, F401
