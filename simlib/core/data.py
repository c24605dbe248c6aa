"""Where the data folder is: inside an installed package, or beside the package in a checkout."""

from pathlib import Path


def data_file(name: str) -> Path:
    package = Path(__file__).parents[1]
    return (package if (package / "data").is_dir() else package.parent) / "data" / name
