"""The examples that an installed Ridebound needs. The build copies them from examples/ into the wheel."""

from pathlib import Path


def example_path(name: str) -> Path:
    package = Path(__file__).parent
    installed = package / "shipped" / name
    return installed if installed.exists() else package.parent / "examples" / name
