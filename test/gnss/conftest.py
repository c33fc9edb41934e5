import pytest

from pdr_gnss_fusion.formats.gnss_files import read_gnss


@pytest.fixture
def read(tmp_path):
    """Saves texts or bytes as file0, file1, ... and reads them as one walk."""

    def read(*contents):
        paths = [tmp_path / f"file{index}" for index in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_gnss(paths)

    return read
