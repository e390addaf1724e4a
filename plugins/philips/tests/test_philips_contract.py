import numpy as np
import pytest
import scipy.io

from cprframe.testing import ReaderContract
from cprframe_philips._mrx import MrxReader
from cprframe_philips._research import Heartstart4000Reader, MrxExportReader


def export(folder, device):
    ecg = {"data": np.sin(np.arange(1000) / 9), "fs": 250, "unit": "mV"}
    scipy.io.savemat(folder / "export.mat", {"device": device, "s_ecg": ecg})
    return folder / "export.mat"


class TestBundle(ReaderContract):
    reader = MrxReader

    @pytest.fixture
    def sample(self, data):
        return data / "philips" / "B9A3EKRG-129EFIRG.TGZ"


class TestMrxExport(ReaderContract):
    reader = MrxExportReader

    @pytest.fixture
    def sample(self, tmp_path_factory):
        return export(tmp_path_factory.mktemp("sample"), "HeartStart MRx")


class TestHeartstart4000(ReaderContract):
    reader = Heartstart4000Reader

    @pytest.fixture
    def sample(self, tmp_path_factory):
        return export(tmp_path_factory.mktemp("sample"), "Heartstart 4000")
