# The hook runs the same checks as CI, in the environment that run.py keeps.
repos:
  - repo: local
    hooks:
      - id: lint
        name: style, types and layers
        entry: python run.py lint
        language: system
        types_or: [python, jupyter, toml]
        pass_filenames: false
