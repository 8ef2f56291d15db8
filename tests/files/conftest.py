import pytest

from sharpbounds._files.read import read_risks


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file and read it."""

    def save_and_read(content, name="losses.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_risks(path, **options)

    return save_and_read


@pytest.fixture
def lists():
    return lambda portfolio: {name: list(values) for name, values in portfolio.risks.items()}
