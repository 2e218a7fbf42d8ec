"""A program that was written against any release keeps working."""

import pytest

from tests.promises.surface import broken, pinned, surface


def test_nothing_that_was_promised_has_gone():
    assert broken(pinned(), surface()) == []


def test_all_that_is_public_is_pinned():
    assert sorted(surface() - pinned()) == [], "If this is meant to last: python -m tests.promises.surface"


@pytest.mark.parametrize(
    ("offered", "is_break"),
    [
        ({"f", "f takes a", "f takes a in place 0", "f takes b, optionally", "f takes b in place 1"}, False),
        ({"f", "f takes a, optionally", "f takes a in place 0", "g", "g takes b"}, False),
        ({"f", "f takes a", "f takes a in place 0", "f takes b"}, True),
        ({"f", "f takes a", "f takes a in place 1", "f takes b, optionally"}, True),
        ({"f"}, True),
    ],
)
def test_what_counts_as_a_break(offered, is_break):
    assert bool(broken({"f", "f takes a", "f takes a in place 0"}, offered)) == is_break
