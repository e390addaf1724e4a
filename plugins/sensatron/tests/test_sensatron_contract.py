import numpy as np
import pytest
import scipy.io

from cprframe.testing import ReaderContract
from cprframe_sensatron._recording import SensatronReader


class TestContract(ReaderContract):
    reader = SensatronReader

    @pytest.fixture
    def sample(self, tmp_path_factory):
        path = tmp_path_factory.mktemp("sample") / "subject.mat"
        axes = 0.01 * np.sin(np.arange(1500).reshape(-1, 3) / 50) + [0, 0, 1]
        scipy.io.savemat(
            path, {"device": "SENSATRON", "carotid": {"data": axes, "fs": 125, "unit": "g"}}
        )
        return path
