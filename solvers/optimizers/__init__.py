"""Optimisers. They know objectives only through `evaluate` and `measure`."""
