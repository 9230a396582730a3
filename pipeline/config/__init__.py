"""From command-line words, YAML files and Python values to checked configs. It loads no Ray, Numba or Matplotlib.

    overrides.parse(words, multirun)    -> what was typed, key by key
    compose.compose(typed, folders)     -> a HydraJob for each combination, merged with the files by Hydra
    schema.validate(job.values)         -> a Config for each of the job's channels, or a SettingError

The keys themselves are declared in `pipeline/settings.py`.
"""
