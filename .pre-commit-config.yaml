# The tools are those of .venv, so their versions are set in pyproject.toml alone.
repos:
  - repo: local
    hooks:
      - { id: ruff, name: ruff check, entry: .venv/bin/ruff check --fix, language: system, types: [python] }
      - { id: format, name: ruff format, entry: .venv/bin/ruff format, language: system, types: [python] }
      - { id: mypy, name: mypy, entry: .venv/bin/mypy, language: system, files: '^mlls_dist/.*\.py$', pass_filenames: false }
