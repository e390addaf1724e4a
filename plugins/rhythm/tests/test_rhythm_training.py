import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cprframe
from cprframe.learning import Model
from cprframe.testing import simulate
from cprframe_rhythm import Rhythm
from cprframe_rhythm._recipe import FEATURES, PROTOCOL, gathering
from cprframe_rhythm._recipe.cleaning import broken_rule
from cprframe_rhythm._recipe.sources import CREDITS, records

EXAMPLE = Path(__file__).parents[3] / "examples" / "rhythm.toml"
FIVE = ["AS", "PEA", "PR", "VF", "VT"]


def marked(seed):
    """A simulated case with its truth, and with less of its long run of PR."""
    simulation = simulate(seed)
    rhythm = simulation.truth["rhythm"]
    end = np.where(rhythm.label == "PR", rhythm.start + 30, rhythm.end)
    return simulation.case.with_tracks(
        rhythm.replace(end=end), simulation.truth["compression_period"]
    )


def test_the_papers_protocol_runs_from_its_config(cli, tmp_path):
    (tmp_path / "cases").mkdir()
    for seed in range(12):
        marked(seed).save(tmp_path / "cases" / f"{seed}.h5")
    smaller = {"repeats": 4, "trees": 12, "top": [10, 50]}
    text = "pipeline = []\n" + EXAMPLE.read_text()
    for key, value in smaller.items():
        text = re.sub(rf"(?m)^{key} = .*", f"{key} = {value}", text)
    (config := tmp_path / "rhythm.toml").write_text(text)

    assert cli("evaluate", config, tmp_path / "cases", "-o", tmp_path / "scores").status == 0
    scores = pd.read_csv(tmp_path / "scores" / "scores.csv")
    assert set(scores["class"]) == {"(all)", *FIVE}
    recall = scores[scores.score == "average_recall"].set_index(["feature_set", "features"])
    assert set(recall.index) == {(s, n) for s in ("ecg", "ecg_impedance") for n in (10, 50)}
    assert (recall["median"] > 0.7).all()
    splits = pd.read_csv(tmp_path / "scores" / "splits.csv", dtype=str)
    tested = pd.read_csv(tmp_path / "scores" / "predictions.csv", dtype=str)
    assert splits.split.nunique() == 4
    for number, sides in splits.groupby("split"):
        learnt = set(sides.patient[sides.side == "train"])
        assert len(learnt) == 8
        assert set(tested.patient[tested.split == number]) == set(sides.patient) - learnt

    model = tmp_path / "rhythm.npz"
    assert cli("train", config, tmp_path / "cases", "-o", model, "--no-validate").status == 0
    assert any(name.startswith("TI_") for name in Model.load(model).fits["ecg_impedance"].features)
    case = marked(13)  # AS, PEA, VT and PR
    signals = dict(case.signals)
    del signals["impedance"]
    for variant in (case, case.replace(signals=signals)):
        (found,) = Rhythm(model=model).run(variant).tracks
        assert {"PEA", "PR"} <= set(found.label) <= set(FIVE)


def test_the_example_states_the_steps_own_protocol():
    stated = tomllib.loads(EXAMPLE.read_text())["protocol"]
    assert Rhythm.protocol.replace(**stated) == Rhythm.protocol


def test_segments_hold_one_human_rhythm_and_no_compressions():
    case = marked(0)
    found, truth = Rhythm().segments(case), case.tracks["rhythm"]
    assert set(found.label) == {"VF", "PEA", "PR"}
    for start, end, label in zip(found.start_s, found.end_s, found.label, strict=True):
        assert truth.intervals(label).overlap([start], [end]) == pytest.approx(
            end - start, abs=0.01
        )
    assert (
        not case.tracks["compression_period"].intervals().overlap(found.start_s, found.end_s).any()
    )
    assert not len(Rhythm().segments(simulate(0).case))


def test_the_shipped_model_is_small_credited_and_made_by_the_recipe():
    model = Rhythm().load_model()
    assert Rhythm.default_model.stat().st_size <= 2_000_000
    assert {source.name: source.credit for source in model.about.sources} == CREDITS
    assert model.about.protocol == PROTOCOL
    assert model.fits["ecg"].features == FEATURES


def test_the_shipped_models_scores_on_held_out_patients():
    """Training measured these; validation/rhythm.py measures them anew, in a few minutes."""
    asystole, vf, vt, organised = np.array(Rhythm().load_model().about.scores["ecg"]["confusion"])
    assert vf[1:3].sum() / vf.sum() >= 0.95
    assert organised[1:3].sum() / organised.sum() <= 0.02
    assert (
        np.mean([row[k] / row.sum() for k, row in enumerate([asystole, vf, vt, organised])]) >= 0.8
    )


def test_cardially_is_called_shockable_by_a_model_that_never_saw_it(data, monkeypatch):
    monkeypatch.setattr(gathering, "_MOST_SEGMENTS", 8)
    monkeypatch.setattr(gathering, "_MOST_COPIES_OF_ONE", 2)
    monkeypatch.setattr(gathering, "_SHRUNK_COPIES", 1)
    monkeypatch.setattr(gathering, "CREDITS", ["vfdb", "cudb", "cardially"])
    segments = gathering.gather(data, FEATURES, seed=0)
    is_strip = np.char.startswith(segments.patient, "cardially/")
    learnt = segments.select(~is_strip & (segments.label != "") & (segments.role != "test"))
    tested = segments.select(is_strip & (segments.role != "train"))
    fit = Rhythm().fit(learnt, FEATURES, PROTOCOL)
    called = np.array(fit.classes)[Rhythm().predict(fit, tested).argmax(axis=1)]
    assert len(set(tested.recording)) == 125
    assert len(set(tested.patient)) == 122  # three have a second strip
    assert np.isin(called, ["VF", "VT"]).mean() >= 0.95


def test_the_same_seed_gives_the_same_segments(data, monkeypatch):
    record = next(records(data, "cardially"))
    monkeypatch.setattr(gathering, "records", lambda *_: [record])
    monkeypatch.setattr(gathering, "CREDITS", ["cardially"])
    a, b, other = (gathering.gather(data, FEATURES, seed).matrix(FEATURES) for seed in (0, 0, 1))
    assert np.array_equal(a, b)
    assert not np.array_equal(a, other)


def test_missing_databases_are_named(tmp_path):
    with pytest.raises(cprframe.InputError, match="vfdb"):
        gathering.gather(tmp_path, FEATURES, 0)


@pytest.mark.parametrize(
    ("mark", "hz", "mv", "rule"),
    [
        ("AS", 5, 0.05, ""),
        ("AS", 5, 0.3, "active asystole"),
        ("VF", 5, 0.05, "flat rhythm"),
        ("VF", 5, 0.5, ""),
        ("VF", 1.8, 2, "slow VF"),
        ("VT", 3, 2, ""),
        ("VT", 1.7, 2, "slow VT"),
        ("organised", 1, 40, "unreadable"),
    ],
)
def test_cleaning_rules(mark, hz, mv, rule):
    wave = mv / 2 * np.sin(2 * np.pi * hz * np.arange(1000) / 250)
    assert broken_rule(wave[None], mark).tolist() == [rule]
