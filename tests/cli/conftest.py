import signal

import pytest

pytest.register_assert_rewrite("support")

import support  # noqa: E402, F401  (It puts the built package on the path.)

# A job that a shell put in the background starts with Ctrl-C ignored, and so would its children.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
