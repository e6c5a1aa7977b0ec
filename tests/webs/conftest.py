import pytest

import webworld


@pytest.fixture
def load(tmp_path):
    def load(text, name="web.csv", **options):
        (tmp_path / name).write_text(text, "utf-8")
        return webworld.load(tmp_path / name, **options)

    return load
