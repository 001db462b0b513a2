"""Telling the user how to get an optional package into the environment that is running."""

import shlex
import sys
from pathlib import Path


def install_command(*packages: str) -> str:
    """It names the packages, not pcpm's extra: pip would look for a `pcpm` in its index."""
    return shlex.join([sys.executable, "-m", "pip", "install", *packages])


def pylikwid_command() -> str:
    """Without any path of this machine, as a remedy may go into results."""
    own = Path(sys.prefix).resolve() == Path(__file__).resolve().parents[2] / ".venv"
    elsewhere = "" if own else " PYTHON  # in a clone; PYTHON is the one that runs pcpm"
    return f"sudo apt-get install likwid gcc python3-dev && scripts/install-pylikwid{elsewhere}"
