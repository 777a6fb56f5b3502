import pytest
from exported import Game, open_library, write_library
from needs import need_linux

from xrverb.export.platforms import find_platform


@pytest.fixture(scope="session")
def sdk(tmp_path_factory):
    """A folder with the header and this machine's library."""
    need_linux()
    return write_library(find_platform(), tmp_path_factory.mktemp("sdk")).parent


@pytest.fixture(scope="session")
def library(sdk):
    return open_library(sdk / "libxrverb.so")


@pytest.fixture
def game(library):
    opened = Game(library)
    yield opened
    opened.close()
