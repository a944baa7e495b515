"""A program written against the release gives the figures that it gave then."""

import pytest

from tests.released import pins
from tests.released.program import STEPS
from tests.released.user import working_in


@pytest.mark.parametrize("name", STEPS)
def test_step(name, tmp_path):
    step, tolerances = STEPS[name]
    with working_in(tmp_path):
        found = pins.plain(step())
    changes = list(pins.differences(found, pins.read(name), tolerances))
    assert not changes, "\n".join(changes)
