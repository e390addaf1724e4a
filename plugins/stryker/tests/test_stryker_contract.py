import pytest

from cprframe.testing import ReaderContract
from cprframe_stryker._codestat import CodeStatReader


class TestLifepak(ReaderContract):
    reader = CodeStatReader

    @pytest.fixture
    def sample(self, data):
        return data / "stryker" / "LP15.tar.gz"


class TestLucas(ReaderContract):
    reader = CodeStatReader

    @pytest.fixture
    def sample(self, data):
        return data / "stryker" / "Lucas_file_Lucas.xml"
