"""Measurements of speed, memory and interval coverage. `python -m benchmarks` runs those of speed and memory."""
