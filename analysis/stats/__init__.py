"""Means, confidence intervals and paired gains."""
