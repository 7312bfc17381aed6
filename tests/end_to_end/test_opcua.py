"""A simulator and a daemon, as real processes, over OPC UA."""

import pytest

from tests.end_to_end.scenarios import FAULTS, a_fault, rig_for, the_story


def test_the_story_of_ieee69():
    with rig_for("ieee69", "opcua") as rig:
        the_story(rig, "ieee69")


class TestIeee16:
    @pytest.fixture(scope="class")
    @staticmethod
    def rig():
        with rig_for("ieee16", "opcua") as rig:
            yield rig

    def test_the_story(self, rig):
        the_story(rig, "ieee16")

    @pytest.mark.parametrize("fault", FAULTS)
    def test_advice_goes_with_a_fault_and_comes_back(self, rig, fault):
        a_fault(rig, fault)
