import bz2
import shutil

import pytest

import cprframe
from cprframe import InputError, dsp
from cprframe.testing import ReaderContract
from cprframe_cprdat._folder import CprdatReader

FILES = {
    "Accelerometer.csv": "Time / s,CPR Acceleration\n1.0,2800\n1.004,2800\n2.0,3056\n2.004,2800\n",
    "Defibrillations.csv": ",timestamp,Nr,DefaultEnergy,DeliveredEnergy,Impedance\n",
    "PhysioStatus.csv": ",ROSC / Termination,Arrest\n0,2.0,1.0\n",
}


@pytest.fixture
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("Case")
    for name, text in FILES.items():
        (path / name).write_text(text)
    return path


def test_counts_become_physical_and_a_jump_in_time_is_a_gap(folder):
    case = cprframe.read(folder)
    assert case.signals["acceleration"].sel(time=2.0) == pytest.approx(9.80665)
    assert dsp.recorded(case.signals["acceleration"]).start.tolist() == [1, 2]
    assert len(case.tracks["shock"]) == 0
    assert case.provenance.inputs[0].name == folder.name


def test_any_file_of_the_folder_gives_the_whole_case(folder):
    assert cprframe.read(folder / "PhysioStatus.csv") == cprframe.read(folder)


def test_a_bad_file_is_named(folder):
    (folder / "PhysioStatus.csv").write_text(",ROSC / Termination,Arrest\n0,1.0,2.0\n")
    with pytest.raises(InputError, match="PhysioStatus.csv: "):
        cprframe.read(folder)


def test_an_open_arrest_lasts_to_the_end_and_a_bare_header_marks_nothing(folder):
    (folder / "PhysioStatus.csv").write_text(",ROSC / Termination,Arrest\n0,1.5,1.0\n1,,1.8\n")
    (folder / "Ann_CC-periods.csv").write_text(",CC-period-start,CC-period-stop\n")
    case = cprframe.read(folder)
    assert case.tracks["arrest"].end == pytest.approx([1.5, 2.008])
    assert "has no end" in case.warnings[0]
    assert "compression_period" not in case.tracks


def test_case_1_has_every_row_and_the_physicians_marks(case_1, data):
    rows = bz2.decompress((data / "cprdat/Case_1/Accelerometer.csv.bz2").read_bytes()).count(b"\n")
    assert int(case_1.signals["acceleration"].count()) == rows - 1
    assert list(case_1.tracks["arrest"].intervals()) == [(732.960035, 4999.959251)]
    assert (case_1.tracks["compression_period"].origin, len(case_1.tracks["shock"])) == ("human", 3)


def test_any_file_may_be_missing(case_4, data, tmp_path):
    assert list(case_4.signals) == ["co2", "ecg_pads"]
    shutil.copy(data / "cprdat/Case_4/Capnography.csv", tmp_path)
    assert list(cprframe.read(tmp_path).signals) == ["co2"]


class TestContract(ReaderContract):
    reader = CprdatReader

    @pytest.fixture
    def sample(self, folder):
        return folder
