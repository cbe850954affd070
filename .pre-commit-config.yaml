# The hook uses the project's own environment, so it checks what CI checks.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and the import check
        entry: make lint
        language: system
        files: \.(pyi?|toml)$
        pass_filenames: false
