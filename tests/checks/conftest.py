"""Checks that need system programs. Each has a make target of its own, and `make test` runs none of them."""

from tests.pipeline.conftest import bench, undisturbed  # noqa: F401
