import pytest

from tests.launcher.backends.ssh.rig import started


@pytest.fixture(scope="session")
def rig(tmp_path_factory):
    with started(tmp_path_factory.mktemp("rig")) as hosts:
        yield hosts
