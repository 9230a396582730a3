"""Hydra configuration: YAML only. This file lets Hydra find it as `pkg://conf`."""
