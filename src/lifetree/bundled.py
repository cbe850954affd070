"""Where the data, models and trees that ship with lifetree are."""

from pathlib import Path


def bundled_folder(name: str) -> Path:
    """The folder `data`, `models` or `scenario_trees`: in the checkout, or the wheel's copy of it."""
    package = Path(__file__).resolve().parent
    in_wheel = package / "_bundled" / name
    return in_wheel if in_wheel.is_dir() else package.parents[1] / name
