import pytest


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "book.csv").write_text(text, "utf-8")
        return tmp_path / "book.csv"

    return write
