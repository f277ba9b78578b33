import pytest


@pytest.fixture
def rig(tmp_path):
    from rig import Rig  # After the root conftest has made ROS 2 importable.

    rig = Rig(tmp_path)
    yield rig
    rig.close()
