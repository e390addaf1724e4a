"""Forests as arrays, and the files that hold them."""

import hashlib
import io
import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.ensemble import RandomForestClassifier

from cprframe import InputError
from cprframe.learning import Classifier, Model, Protocol, Segments, Source, _forest, train


class Stored(Classifier):
    name = "stored"
    fixed_by_model = ("window_s",)
    window_s: float = 4

    def segments(self, case):
        raise NotImplementedError

    def run(self, case):
        raise NotImplementedError


def trained(seed=0):
    x = np.random.default_rng(0).normal(size=(2, 80))
    segments = Segments({"u": x[0], "v": x[1]}, label=np.where(x.sum(0) > 0, "a", "b"), patient="p")
    sources = [Source(name="set", credit="Its makers")]
    return train(Stored(), segments, Protocol(trees=4, seed=seed), sources=sources)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "good.npz"
    trained().save(path)
    return path


def altered(saved, target, member, change):
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(target, "w") as out:
        for name in source.namelist():
            out.writestr(name, change(source.read(name)) if name == member else source.read(name))
    return target


def as_bytes(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


@given(st.integers(0, 999), st.sampled_from([0, 0.3]), st.sampled_from([1, 5, 99]))
def test_votes_equal_scikit_learns(seed, missing, min_leaf):
    random = np.random.default_rng(seed)
    values = random.normal(size=(160, 4)) * [1, 1e-6, 1e6, 0]
    values[:, 3] = 1 + random.integers(4, size=160) * 2.0**-22  # as near as splits can be
    target = random.integers(3, size=60)
    values[:60][random.random((60, 4)) < missing * (target[:, None] + 1)] = np.nan
    values[60:][random.random((100, 4)) < 0.2] = np.nan
    forest = RandomForestClassifier(5, min_samples_leaf=min_leaf, random_state=seed)
    arrays = _forest.export(forest.fit(values[:60], target, random.uniform(1, 2, 60)))
    _forest.check(arrays, 4, 3)
    edges = forest.estimators_[0].tree_.threshold
    values = np.vstack([values, np.repeat(edges[np.isfinite(edges), None], 4, axis=1)])
    assert _forest.vote(arrays, values) == pytest.approx(forest.predict_proba(values), abs=1e-6)


def test_many_rows_and_no_rows():
    fit = trained().fits["all"]
    values = np.random.default_rng(1).normal(size=(40_000, 2))
    assert (_forest.vote(fit.arrays, values)[-9:] == _forest.vote(fit.arrays, values[-9:])).all()
    assert Stored().predict(fit, Segments({})).shape == (0, 2)


def test_a_file_keeps_all_and_the_seed_fixes_its_bytes(saved):
    model = Model.load(saved)
    assert model.about == trained().about
    assert model.about.sources[0].credit == "Its makers"
    np.testing.assert_equal(model.fits["all"].arrays, trained().fits["all"].arrays)
    assert model.sha256 == trained().sha256 == hashlib.sha256(saved.read_bytes()).hexdigest()
    assert trained(1).sha256 != model.sha256
    assert np.load(saved)["all/roots"].size == 4


def test_running_a_model_imports_neither_scikit_learn_nor_matplotlib(saved):
    script = (
        "import sys; from cprframe.learning import Classifier, Model, Segments\n"
        "fit = Model.load(sys.argv[1]).fits['all']\n"
        "print(Classifier.predict(None, fit, Segments({'u': [3], 'v': [3]})).argmax(),"
        "{'sklearn', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script, saved], capture_output=True, text=True)
    assert done.stdout.strip() == "0 set()"


@given(st.data())
def test_a_damaged_file_is_refused_by_name_or_is_unharmed(saved, data):
    content = bytearray(saved.read_bytes())
    at = data.draw(st.integers(0, len(content) - 1))
    content[at] ^= 0xFF
    path = saved.with_name("bad.npz")
    path.write_bytes(content[: data.draw(st.sampled_from([at, None]))])
    try:
        model = Model.load(path)
    except InputError as error:
        assert error.source == str(path)  # noqa: PT017
    else:  # the byte was a date, or a field that a zip holds twice
        np.testing.assert_equal(model.fits["all"].arrays, Model.load(saved).fits["all"].arrays)


@pytest.mark.parametrize(
    ("member", "change"),
    [
        ("all/right.npy", lambda a: a * 0),  # would walk in a circle
        ("all/right.npy", lambda a: a + 10_000),
        ("all/feature.npy", lambda a: np.where(a < 0, a, 7)),
        ("all/leaves.npy", lambda a: a * np.nan),
        ("all/leaves.npy", lambda a: a.astype(object)),  # a pickle
    ],
)
def test_arrays_that_are_no_forest_are_refused(saved, tmp_path, member, change):
    def rewrite(content):
        return as_bytes(change(np.load(io.BytesIO(content))))

    with pytest.raises(InputError, match="odd.npz: is damaged"):
        Model.load(altered(saved, tmp_path / "odd.npz", member, rewrite))


def test_a_newer_format_is_refused(saved, tmp_path):
    def newer(text):
        return json.dumps(json.loads(text) | {"format_version": 2, "novel": 1})

    with pytest.raises(InputError, match="new.npz: is a model of format 2.*Upgrade"):
        Model.load(altered(saved, tmp_path / "new.npz", "header.json", newer))


def test_a_model_fits_only_its_own_step_and_parameters(saved):
    class Other(Stored):
        name = "other"

    assert Stored(model=saved).load_model().about.step == "stored"
    with pytest.raises(ValueError, match="for the step 'stored', not 'other'"):
        Other(model=saved)
    with pytest.raises(ValueError, match="trained with window_s = 4"):
        Stored(model=saved, window_s=2)
