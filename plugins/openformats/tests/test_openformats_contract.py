import pytest

from cprframe.testing import ReaderContract
from cprframe_openformats._edf import EdfReader
from cprframe_openformats._tables import TableReader
from cprframe_openformats._wfdb import WfdbReader


class TestTable(ReaderContract):
    reader = TableReader

    @pytest.fixture
    def sample(self, data):
        return data / "ohca_strips" / "PE_23.csv"


class TestEdf(ReaderContract):
    reader = EdfReader

    @pytest.fixture
    def sample(self, data):
        return data / "edf" / "test_generator_2.edf.bz2"


class TestWfdb(ReaderContract):
    reader = WfdbReader

    @pytest.fixture
    def sample(self, data):
        return data / "cudb" / "cu01.hea"
