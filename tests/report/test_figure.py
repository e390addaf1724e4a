"""A case in a notebook."""

import io

import lxml.html
import numpy as np
import pytest

from cprframe import Case, Recording


@pytest.fixture(autouse=True)
def _no_windows():
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    yield
    plt.close("all")


def test_the_figure_has_the_tracks_and_keeps_spikes_and_gaps(small):
    tracks, ecg = small.plot().axes
    names = [label.get_text() for label in tracks.get_yticklabels()]
    assert names == ["Arrest", "Compressions", "Pauses", "Rhythm", "Shocks"]
    time, values = ecg.lines[0].get_data()
    assert values.size < 10_000
    assert (np.nanmax(values), time[np.nanargmax(values)]) == (1.25, pytest.approx(150, abs=0.1))
    assert np.isnan(values[(time > 170.2) & (time < 179.8)]).all()


def test_a_short_window_shows_every_sample(small):
    (ecg,) = small.plot(60, 64, tracks=[]).axes
    assert ecg.get_xlim() == (60, 64)
    np.testing.assert_array_equal(ecg.lines[0].get_ydata(), small.signals["ecg_pads"][15000:16000])


def test_a_wrong_name_or_window_says_what_is_wrong(small):
    with pytest.raises(ValueError, match="no signal 'ecg'; it has: ecg_pads"):
        small.plot(signals=["ecg"])
    with pytest.raises(ValueError, match="cannot plot from 9 to 3 s"):
        small.plot(9, 3)


def test_an_empty_case_with_an_odd_device_name_is_drawn():
    figure = Case(recording=Recording(device=r"$\odd{$", simulated=True)).plot()
    figure.savefig(io.BytesIO())
    assert figure.axes[0].get_title("left") == r"SIMULATED: $\odd{$"


def test_jupyter_shows_the_course_and_the_numbers(small):
    shown = lxml.html.fromstring(small._repr_html_())
    assert "2 min 40 s in 2 episodes" in shown.text_content()
    assert shown.xpath("//tr[td='compression_fraction']/td/text()")[1] == "75%"
    assert shown.xpath("//svg//text[.='ROSC']")
    assert "unknown device" in Case()._repr_html_()
