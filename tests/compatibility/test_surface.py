"""What a release offered must stay in every later one. Never edit a release's list."""

from pathlib import Path

import pytest

import pcpm
from compatibility.surface import surface

HERE = Path(__file__).parent


@pytest.mark.parametrize("listing", sorted(HERE.glob("surface-*.txt")), ids=lambda path: path.stem)
def test_nothing_that_was_released_is_gone(listing):
    assert set(listing.read_text().splitlines()) - set(surface()) == set()


def test_this_version_has_its_list():
    assert (HERE / f"surface-{pcpm.__version__}.txt").is_file()
