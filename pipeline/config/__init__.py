"""From command-line words and YAML files to a checked plan. Nothing here loads Ray, Numba or Matplotlib.

``overrides`` and ``yaml_file`` read text, ``compose`` merges it with Hydra, ``schema`` checks each job's values, and
``planning`` checks the launch as a whole.
"""
