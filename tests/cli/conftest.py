import pytest

pytest.register_assert_rewrite("support")

import support  # noqa: E402, F401  (It puts the built package on the path.)


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
