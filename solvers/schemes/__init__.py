"""Schemes: each joins a precoding to a way of choosing θ."""
