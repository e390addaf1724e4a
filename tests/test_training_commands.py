"""From config files to scores, models and analysed cases, with the step of docs/training.md."""

import hashlib
import importlib.util
import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cprframe
from cprframe._plugins.registry import installed
from cprframe.learning import Model

GUIDE = (Path(__file__).parent.parent / "docs" / "training.md").read_text()
STEP, SCRIPT = re.findall(r"```python\n(.*?)```", GUIDE, re.DOTALL)
LABELS = "track,start_s,end_s,label\nrhythm,0,20,AS\nrhythm,20,40,VF\n"


@pytest.fixture
def guide(tmp_path, monkeypatch):
    """The guide's step, as a registered module that counts the cases it cuts."""
    (tmp_path / "guide.py").write_text(STEP)
    spec = importlib.util.spec_from_file_location("guide", tmp_path / "guide.py")
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "guide", module)
    spec.loader.exec_module(module)
    monkeypatch.setattr(installed(), "steps", dict(installed().steps))
    cprframe.register(module.Coarse)
    module.cut, segments = [], module.Coarse.segments
    module.Coarse.segments = lambda self, case: module.cut.append(case) or segments(self, case)
    return module


def recording(seed):
    time = np.arange(2000) / 50
    ecg = np.sin(31 * time) * (time >= 20) + np.random.default_rng(seed).normal(0, 0.02, 2000)
    signals = {"ecg_pads": cprframe.make_signal(ecg, 50, "mV")}
    return cprframe.Case(signals, recording=cprframe.Recording(simulated=True))


@pytest.fixture
def config(tmp_path, guide):
    """Writes a config beside four recordings of two patients."""
    for seed, name in enumerate(["1_a", "1_b", "2_a", "2_b"]):
        recording(seed).save(tmp_path / "cases" / f"{name}.h5")
        (tmp_path / "cases" / f"{name}.annotations.csv").write_text(LABELS)

    def write(text='cases = ["cases"]'):
        trees = "" if "protocol" in text else "protocol.trees = 3\n"
        (tmp_path / "config.toml").write_text(f'step = "coarse"\n{trees}{text}')
        return tmp_path / "config.toml"

    return write


def test_evaluate_train_and_analyze(cli, config, guide, tmp_path):
    path = config('cases = [{path = "cases/*.h5", credit = "Us"}]\nprotocol.top = [1, 2]')
    done = cli("evaluate", path, "-o", tmp_path / "scores")
    assert "Features: 4 of 4" in done.out
    for name in re.findall(r"`(\w+\.(?:csv|png|json))`", GUIDE.split("## What")[1].split("##")[0]):
        assert (tmp_path / "scores" / name).stat().st_size
    summary = json.loads((tmp_path / "scores" / "summary.json").read_text())
    assert summary["scores"]["all"]["confusion"] == [[20, 0], [0, 20]]
    assert (summary["simulated"], summary["protocol"]["weights"]) == (True, "class")

    assert cli("train", path, "-o", tmp_path / "model.npz").status == 0
    assert len(guide.cut) == 4  # train found them in the cache
    cli("train", path, "-o", tmp_path / "again.npz", "--no-cache", "--jobs", 2)
    content = (tmp_path / "model.npz").read_bytes()
    assert content == (tmp_path / "again.npz").read_bytes()
    source = Model.load(tmp_path / "model.npz").about.sources[0]
    assert (source.name, source.credit, source.segments) == ("1_a.h5", "Us", {"AS": 5, "VF": 5})
    assert source.sha256 == hashlib.sha256((tmp_path / "cases/1_a.h5").read_bytes()).hexdigest()

    pipeline = tmp_path / "pipeline.toml"
    pipeline.write_text('steps = [{step = "coarse", params = {model = "model.npz"}}]')
    case = cprframe.analyze(recording(9), pipeline)
    assert case.tracks["rhythm"].label.tolist() == ["AS"] * 5 + ["VF"] * 5
    (record,) = case.provenance.steps
    assert record.params["model"] == "model.npz"
    assert record.model_sha256 == hashlib.sha256(content).hexdigest()
    assert "SIMULATED" in record.warnings[0]
    (tmp_path / "model.npz").write_bytes(content[:500])
    with pytest.raises(cprframe.InputError, match="model.npz: is damaged"):
        cprframe.analyze(recording(9), pipeline)


def test_the_cache_notices_labels_parameters_code_and_damage(cli, config, guide, tmp_path):
    def cuts(*text):
        guide.cut.clear()
        assert cli("train", config(*text), "-o", tmp_path / "m.npz", "--no-validate").status == 0
        return len(guide.cut)

    assert (cuts(), cuts()) == (4, 0)
    next((tmp_path / ".cprframe-cache").iterdir()).write_bytes(b"PK")
    assert cuts() == 1
    (tmp_path / "cases" / "1_a.annotations.csv").write_text(LABELS.replace("AS", "PEA"))
    assert cuts() == 1
    assert cuts('cases = ["cases"]\nparams.window_s = 2') == 4
    (tmp_path / "guide.py").write_text(STEP + "# changed\n")
    assert cuts() == 4


@pytest.fixture
def patients(cli, tmp_path, monkeypatch):
    """Evaluates a config, and gives each recording's patient and what was printed."""
    monkeypatch.setattr("cprframe.learning._figures.figures", lambda evaluation: {})

    def run(*args):
        done = cli("evaluate", *args, "-o", tmp_path / "out")
        table = pd.read_csv(tmp_path / "out" / "predictions.csv", dtype=str)
        assert (table.groupby("patient").split.nunique() == 1).all()
        return dict(zip(table.recording, table.patient, strict=True)), done.out

    return run


@pytest.mark.parametrize(
    "text",
    [
        r"""cases = [{path = "cases", patient_pattern = '^(\d)_'}]""",
        'cases = [{path = "cases/1*", patient = 1}, {path = "**/2*", patient = "2"}]',
    ],
)
def test_several_recordings_are_one_patient(config, patients, text):
    assert patients(config(text))[0] == {"1_a.h5": "1", "1_b.h5": "1", "2_a.h5": "2", "2_b.h5": "2"}


def test_copies_are_one_patient(config, patients, tmp_path):
    folder = tmp_path / "cases"
    shutil.copy(folder / "1_a.h5", folder / "3.h5")
    (folder / "3.annotations.csv").write_text(LABELS)
    recording(1).replace(recording=cprframe.Recording(device="other")).save(folder / "4.h5")
    (folder / "4.annotations.csv").write_text(LABELS.replace("40", "32"))
    recording(7).save(folder / "5.h5")
    found, out = patients(config(""), folder)
    assert "3.h5" not in found
    assert found["4.h5"] == "1_b.h5"
    assert "3.h5: is a copy of 1_a.h5, so it counts once" in out
    assert "5.h5: has no labelled segment. There is no 5.annotations.csv" in out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "names no cases"),
        ('cases = ["nowhere"]', "no such file"),
        ('cases = ["cases/*.zip"]', "holds no recording"),
        ('cases = [{path = "cases", pateint = "1"}]', "Did you mean 'patient'"),
        ('cases = [{path = "cases", patient_pattern = "("}]', "not a regular expression"),
        ('cases = [{path = "cases", patient_pattern = "x"}]', "finds no patient"),
        ('cases = [{path = "cases", annotations = "config.toml"}]', "is for one"),
        ('cases = ["cases"]\nprotocol.fold = 3', "line 3, protocol.fold: .*Did you mean 'folds'"),
        ('cases = ["cases"]\nprotocol.only = ["al"]', "Did you mean 'all'"),
        ('cases = ["cases"]\nparams.window = 3', "Did you mean 'window_s'"),
        ('cases = ["cases"]\npipeline = ["nothing"]', "no step named 'nothing'"),
        ('cases = ["cases"]\nparams.window_s = 0', "1_a.h5: step coarse could not cut it"),
    ],
)
def test_a_bad_config_gets_one_message(cli, config, tmp_path, text, message):
    done = cli("train", config(text), "-o", tmp_path / "m.npz")
    assert done.status == 1
    assert re.search(message, done.err)
    assert done.err.count("\n") == 1


def test_the_guides_script(guide, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cprframe.learning._figures.figures", lambda evaluation: {})
    marks = cprframe.Track("rhythm", [0, 20], [20, 40], ["AS", "VF"], origin="human")
    cases = {str(seed): recording(seed).with_tracks(marks) for seed in range(2)}
    exec(SCRIPT, vars(guide) | {"cases": cases})
    assert "'pooled': 1.0" in capsys.readouterr().out
