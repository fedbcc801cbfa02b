import os

import pytest


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """No test cuts the power, and waiting for the disk would slow every one of them."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
