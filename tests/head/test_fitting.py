"""Fitted heads are close to their measurements, smooth, and the same at every sample rate."""

from functools import cache

import head_probes
import numpy as np
import pytest
import sofar
from scipy.signal import freqz, lfilter, minimum_phase
from spherical_head import DISTANCE_M, RADIUS_M, sphere_pressure, write_sofa

from xrverb.ambisonics.harmonics import spiral_directions
from xrverb.files.coordinates import unit_vectors
from xrverb.head.accuracy import accuracy, both_routes, coherence, octave_powers
from xrverb.head.cues import (
    BANDS_HZ,
    HEARD,
    HZ,
    RATE,
    band_levels_db,
    magnitudes_db,
    spectrum_errors_db,
)
from xrverb.head.fitting import fir_error_db, fit_head
from xrverb.head.grid import interpolate, read_table
from xrverb.head.head_file import load_head
from xrverb.head.measured import measured_head
from xrverb.head.poles import responses
from xrverb.head.target import head_target

HEADS = [
    "mit_kemar_normal_pinna",
    "thk_ku100_l2354",
    "cipic_003_itd_in_delay",
    "3dti_listen_1008_256taps_96000",
    "ari_nh2_dtf",
]
measured = cache(measured_head)


@cache
def fitted(path):
    target = head_target(measured(path))
    return fit_head(target), target.measured


@pytest.fixture(params=HEADS)
def fit(request, data):
    return fitted(data / "heads" / f"{request.param}.sofa")


def test_the_default_order_meets_the_targets(fit):
    head, truth = fit
    errors = accuracy(head, truth)
    assert errors.spectrum_db < 0.4
    assert errors.spectrum_p95_db < 1.3
    assert errors.level_difference_db < 0.7
    assert errors.delay_s < 15e-6


@pytest.mark.parametrize("name", HEADS)
def test_a_fitted_fir_beats_a_truncated_one_and_shared_poles_beat_both(name, data):
    path = data / "heads" / f"{name}.sofa"
    head, truth = fitted(path)
    even_hz = np.fft.rfftfreq(2048, 1 / RATE)
    cut_db = []
    for levels_db in truth.cues.levels_db[:100, 0]:
        linear_phase = np.fft.irfft(10 ** (np.interp(even_hz, HZ, levels_db) / 20))
        taps = minimum_phase(np.roll(linear_phase, 1024)[1:], n_fft=8192, half=False)
        cut_db.append(magnitudes_db(freqz(taps[: head.order], worN=HZ, fs=RATE)[1]))
    truncated_db = spectrum_errors_db(np.array(cut_db), truth.cues.levels_db[:100, 0]).mean()
    fitted_db = fir_error_db(head_target(measured(path)), head.order)
    assert 2 * accuracy(head, truth).spectrum_db < fitted_db < truncated_db


@pytest.mark.filterwarnings("ignore:Detected preliminary conventions")
@pytest.mark.parametrize("name", HEADS)
def test_the_renderer_plays_what_convolution_would(name, data):
    path, hz = data / "heads" / f"{name}.sofa", head_probes.HZ[head_probes.HZ < 16000]
    sofa, head = sofar.read_sofa(path, verify=False, verbose=False), fitted(path)[0]
    chosen = np.random.default_rng(1).choice(len(sofa.Data_IR), 20, replace=False)
    places = head.distance_m * unit_vectors(*sofa.SourcePosition[chosen].T[:2])
    made = head_probes.heard(places, head)[..., : len(hz)]
    turn = -2j * np.pi * hz / sofa.Data_SamplingRate
    true = sofa.Data_IR[chosen] @ np.exp(np.outer(np.arange(sofa.Data_IR.shape[2]), turn))
    true *= np.exp(np.broadcast_to(sofa.Data_Delay, sofa.Data_IR.shape[:2])[chosen, :, None] * turn)

    thirds = np.abs(3 * np.log2((hz + 1) / 1000) - np.arange(-6, 12)[:, None]) < 0.5
    misses_db = 10 * np.log10((np.abs(made) ** 2 @ thirds.T) / (np.abs(true) ** 2 @ thirds.T))
    assert misses_db.std() < 0.4
    phases = np.exp(1j * np.angle([ears[:, 1] / ears[:, 0] for ears in (made, true)]))
    correlations = np.fft.irfft(phases * ((hz >= 200) & (hz <= 1400)), round(1e6 / hz[1]))
    lags_us = np.roll(correlations, 1200, axis=-1)[..., :2400].argmax(axis=-1)
    assert np.abs(lags_us[0] - lags_us[1]).mean() < 15


def test_the_decoder_agrees_with_the_direct_filters(fit):
    direct, decoded = both_routes(fit[0])
    ratios = octave_powers(decoded).mean(axis=0) / octave_powers(direct).mean(axis=0)
    assert np.abs(10 * np.log10(ratios)).max() < 1
    assert np.abs(coherence(decoded) - coherence(direct))[HEARD].max() < 0.1


@pytest.mark.filterwarnings("ignore:Detected preliminary conventions")
@pytest.mark.parametrize("fit", ["thk_ku100_l2354"], indirect=True)
def test_the_decoder_has_the_coherence_of_the_raw_responses(fit, data):
    sofa = sofar.read_sofa(data / "heads" / "thk_ku100_l2354.sofa", verify=False, verbose=False)
    directions = unit_vectors(*sofa.SourcePosition.T[:2])
    even = sofa.Data_IR[(spiral_directions(1000) @ directions.T).argmax(axis=1)]
    raw = even @ np.exp(-2j * np.pi * np.outer(np.arange(even.shape[2]), HZ) / 48000)
    assert np.abs(coherence(both_routes(fit[0])[1]) - coherence(raw))[HEARD].max() < 0.1


def test_no_direction_jumps_or_is_wild(fit):
    head, truth = fit
    for pole in (0, -1):
        assert np.ptp(head.gains[pole], axis=0).max() < 1e-4 * np.abs(head.gains[pole]).max()
        assert np.ptp(head.interaural_delays_s[pole]) < 1e-8
    around = np.concatenate([head.interaural_delays_s, head.interaural_delays_s[:, :1]], axis=1)
    assert max(np.abs(np.diff(around, axis=axis)).max() for axis in (0, 1)) < 2e-4

    everywhere_db = band_levels_db(magnitudes_db(head.spectra(spiral_directions(3000))))
    loudest_db = band_levels_db(truth.cues.levels_db).max(axis=(0, 1))
    assert (everywhere_db - loudest_db)[..., HEARD].max() < 4, "holes hold nothing much louder"


@pytest.mark.parametrize("name", HEADS)
def test_left_out_directions_are_nearer_than_the_nearest_measurement(name, data):
    cues = measured(data / "heads" / f"{name}.sofa").cues
    out = np.random.default_rng(0).random(len(cues.directions)) < 0.2
    known, truth = cues.take(~out), cues.take(out)
    nearest = known.take((truth.directions @ known.directions.T).argmax(axis=1))
    errors = [
        [
            spectrum_errors_db(guess.levels_db, truth.levels_db).mean(),
            np.abs(guess.delays_s - truth.delays_s).mean(),
        ]
        for guess in (interpolate(known, truth.directions), nearest)
    ]
    assert np.less(*errors).all()


def test_a_sparse_sphere_is_true_between_its_measurements(tmp_path):
    head = fit_head(head_target(measured_head(write_sofa(tmp_path / "sphere.sofa"))))
    assert head.order == 16
    assert head.radius_m == pytest.approx(RADIUS_M, rel=0.02)
    directions, low = spiral_directions(200), (HZ > 100) & (HZ < 1200)
    left, right = (
        sphere_pressure(DISTANCE_M, side * directions[:, 1], HZ[low]) for side in (1, -1)
    )
    spectra = head.spectra(directions)[..., low]
    misses = spectra[:, 1] / spectra[:, 0] / (right / left)
    assert np.abs(magnitudes_db(misses)).mean() < 0.4
    assert np.abs(np.angle(misses)).mean() < 0.05


def test_the_default_head_is_flat_and_whole():
    head = load_head()
    levels_db = band_levels_db(magnitudes_db(head.spectra(spiral_directions(2000))))
    diffuse_db = 10 * np.log10((10 ** (levels_db / 10)).mean(axis=0))
    assert np.abs(diffuse_db[:, BANDS_HZ < 16000]).max() < 0.5
    assert np.abs(levels_db[..., BANDS_HZ < 150]).max() < 2, "there is bass from everywhere"
    below_db = band_levels_db(magnitudes_db(head.spectra(unit_vectors([90, -90], -65))))[..., HEARD]
    assert (np.diff(below_db.mean(axis=-1))[:, 0] * [-1, 1] > 2).all(), "below, left is still left"


def test_the_default_head_is_what_its_command_builds(data):
    target = head_target(measured(data / "heads" / f"{HEADS[0]}.sofa"), equalize=True)
    errors = accuracy(load_head(), target.measured)
    assert errors.spectrum_db < 0.4
    assert errors.delay_s < 2e-6


def recursion(poles, gains, signal, precision):
    """What a HeadBank's documentation says its filters do."""
    residues = gains[: len(poles)] + 1j * gains[len(poles) :]
    return sum(
        lfilter(*(np.array(part, precision) for part in ([residue], [1, -pole], signal))).real
        for pole, residue in zip(poles, residues, strict=True)
    )


@pytest.mark.parametrize("rate", [16000, 22050, 44100, 48000, 96000, 192000])
def test_every_rate_plays_the_same_in_float32(rate):
    head, directions = load_head(), spiral_directions(12)
    bank, hz = head.at_rate(rate), HZ[min(16000, 0.45 * rate) > HZ]
    click = np.eye(1, rate // 25)[0]
    turns = np.exp(-2j * np.pi * np.outer(np.arange(len(click)) / rate, hz))

    def spectra(poles, gains):
        played = np.apply_along_axis(lambda g: recursion(poles, g, click, np.complex64), -1, gains)
        exact = responses(poles, gains.astype(float), hz, rate)
        assert np.linalg.norm(played @ turns - exact) < 1e-4 * np.linalg.norm(exact)
        return exact

    direct = spectra(bank.poles, read_table(bank.gains, directions))
    direct *= np.exp(-2j * np.pi * hz * read_table(bank.delays_s, directions)[..., None])
    decoder = spectra(bank.decoder_poles, bank.decoder_gains)
    decoder *= np.exp(2j * np.pi * hz * (bank.decoder_delay_s - head.decoder_delay_s))
    for made, stored in (
        (direct, head.spectra(directions)[..., : len(hz)]),
        (decoder, responses(head.decoder_poles, head.decoder_gains, hz, 48000)),
    ):
        assert np.linalg.norm(made - stored) < 0.03 * np.linalg.norm(stored)
    above = responses(bank.poles, bank.gains[::6, ::6], np.linspace(hz[-1], rate / 2, 50), rate)
    assert magnitudes_db(above).max() < 20, "nothing rises above the fitted band"
