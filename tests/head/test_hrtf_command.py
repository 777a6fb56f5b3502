"""`xrverb hrtf`, as a user types it."""

import numpy as np
import pytest
from spherical_head import measurements, write_sofa

from xrverb.ambisonics.harmonics import spiral_directions
from xrverb.head.cues import HEARD, band_levels_db, magnitudes_db
from xrverb.head.head_file import load_head


def test_it_writes_an_equalised_head_and_a_report(cli, tmp_path):
    responses = measurements()[1]
    thin_and_mirrored = (responses - 0.9 * np.roll(responses, 1, axis=2))[:, ::-1]
    sofa = write_sofa(tmp_path / "a&b.sofa", Data_IR=thin_and_mirrored)
    out, report = tmp_path / "me.xrhead", tmp_path / "me.html"
    done = cli("hrtf", sofa, "-o", out, "--order", 10, "--equalize", "--report", report)
    assert done.code == 0
    assert "order 10, from 62 directions" in done.out
    assert "mirrored" in done.err

    head = load_head(out)
    assert head.order == 10
    levels_db = band_levels_db(magnitudes_db(head.spectra(spiral_directions(500))))[..., HEARD]
    assert np.abs(10 * np.log10((10 ** (levels_db / 10)).mean(axis=0))).max() < 0.5
    page = report.read_text(encoding="utf-8")
    assert page.count("<img") == 4
    assert "a&amp;b.sofa" in page


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["me.sofa", "-o", "me.xrhead", "--order", "15"], "order is 15"),
        (["me.sofa", "-o", "me.xrhead", "--order", "66"], "8 to 64"),
        (["mee.sofa", "-o", "me.xrhead"], "mee.sofa does not exist"),
        (["me.sofa", "-o", "me.sofa"], "also an input"),
        (["me.sofa", "-o", "me.xrhead", "--report", "you.sofa"], "ends in .html"),
        (["me.sofa", "-o", "me.wav"], ".xrhead"),
        (["me.sofa", "-o", "me.xrhead", "--report", "nowhere/me.html"], "folder does not exist"),
    ],
)
def test_bad_input_gets_one_line_and_no_file(words, cause, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sofa = write_sofa(tmp_path / "me.sofa")
    done = cli("hrtf", *words)
    assert (done.code, done.err.count("\n")) == (2, 1)
    assert cause in done.err
    assert list(tmp_path.iterdir()) == [sofa]
