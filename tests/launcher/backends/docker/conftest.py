"""No test here may ask an image registry."""

import pytest

from launcher.backends.docker.image import LOCAL_BASE


@pytest.fixture(autouse=True)
def local_base(monkeypatch):
    monkeypatch.setenv("DKF_BASE_IMAGE", LOCAL_BASE)
