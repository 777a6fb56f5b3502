"""The jitter buffer, on a simulated clock."""

import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import correlate, hilbert
from streaming import RATE, arrivals, chord, click_db, played


def aligned(heard, sent):
    lag = np.argmax(correlate(heard, sent, "valid"))
    return heard[lag : lag + len(sent)], lag / RATE


@pytest.fixture(scope="module")
def speech(data):
    sound, rate = soundfile.read(data / "dry/speech_harvard_male.wav")
    return soxr.resample(sound, rate, RATE)


def test_packets_that_are_swapped_and_repeated_play_whole(speech):
    packets = arrivals(speech)
    for k in range(5, len(packets) - 1, 7):
        packets[k] = (packets[k + 1][0] + 1e-4, *packets[k][1:])
    # With no correction of drift, samples can be compared.
    heard, lag_s = aligned(played(packets + packets[::3], most_correction=0)[0], speech)
    assert (heard - speech).std() < 1e-3 * speech.std() and lag_s < 0.03


@pytest.mark.parametrize("ppm", [-200, 200])
@pytest.mark.parametrize("burst", [1, 4])
def test_loss_and_drift_give_no_click_and_little_delay(ppm, burst):
    sent = chord(70)
    heard, delays_s = played(arrivals(sent, ppm=ppm, loss=0.02, jitter_s=0.002, burst=burst))
    assert click_db(heard) < -60
    assert np.percentile(delays_s, 99 if burst == 1 else 50) < 0.04
    levels = heard[RATE : 69 * RATE].reshape(-1, 2400).std(axis=1)
    assert levels.min() > 0.8 * sent.std()


def test_the_click_measure_hears_a_gap_that_is_not_concealed():
    sound = chord(1)
    sound[9000:9256] = 0
    assert click_db(sound) > -25


def test_concealed_speech_is_nearer_than_silence_and_has_no_edges(speech):
    packets = arrivals(speech, loss=0.05)
    gapped = np.zeros_like(speech)
    for _, number, samples in packets:
        gapped[256 * number :][:256] = samples
    heard = aligned(played(packets)[0], speech)[0]
    assert (heard - speech).std() < 0.9 * (gapped - speech).std()
    assert click_db(heard, 12000) < click_db(speech, 12000) + 1


def test_following_drift_does_not_bend_the_pitch():
    tone = 0.5 * np.sin(2 * np.pi * 1000 * np.arange(60 * RATE) / RATE)
    heard = played(arrivals(tone, ppm=200, jitter_s=0.002))[0][: 2**21]
    phase = np.unwrap(np.angle(hilbert(heard)))[RATE:-RATE:4800]
    assert np.abs(1200 * np.log2(np.diff(phase) * 10 / (2 * np.pi) / 1000)).max() < 2.5


@pytest.mark.parametrize("rate", [8000, 44100, 96000, 192000])
def test_any_rate_is_resampled_cleanly(rate):
    times_s = np.arange(rate) / rate
    sent = 0.4 * np.sin(2 * np.pi * 3000 * times_s)
    if rate > RATE:
        sent += 0.4 * np.sin(2 * np.pi * 31000 * times_s)  # which would fold down
    heard = played(arrivals(sent, rate, frames=rate // 200), rate)[0][12000:36000]
    window = np.kaiser(len(heard), 14)
    spectrum = np.abs(np.fft.rfft(heard * window)) / window.sum() * 2
    assert heard.std() == pytest.approx(0.4 / np.sqrt(2), rel=0.01)
    assert np.delete(spectrum, np.s_[1480:1520]).max() < 0.4 * 10 ** (-70 / 20)


@pytest.mark.parametrize("stall_s", [0.02, 0.3])
def test_a_stall_fades_and_its_delay_is_taken_back(stall_s):
    packets = [(max(t, 1 + stall_s) if t > 1 else t, *rest) for t, *rest in arrivals(chord(8))]
    heard, delays_s = played(packets)
    assert click_db(heard) < -60 and delays_s[7 * RATE // 256] < 0.035


def stalled(packets, starts_s, stall_s):
    """All that is sent during a stall arrives at its end."""
    for start_s in starts_s:
        end_s = start_s + stall_s
        packets = [(end_s if start_s < t < end_s else t, *rest) for t, *rest in packets]
    return packets


@pytest.mark.parametrize("stall_s", [0.03, 0.08, 0.3])
def test_a_single_stall_costs_delay_for_under_half_a_second(stall_s):
    heard, delays_s = played(stalled(arrivals(chord(8)), [4], stall_s))
    assert click_db(heard) < -60
    assert delays_s[round((4.5 + stall_s) * RATE / 256) :].max() < 0.03


@pytest.mark.parametrize("block, most_s", [(256, 0.035), (1024, 0.065)])
def test_losing_packets_of_unequal_length_adds_no_delay(block, most_s):
    stops, random = np.cumsum([256, 256, 256, 32] * 1200), np.random.default_rng(0)
    parts = np.split(chord(20).astype(np.float32), stops[:-1])
    packets = [(stops[n] / RATE, n, part) for n, part in enumerate(parts) if random.random() > 0.1]
    assert np.median(played(packets, block=block)[1]) < most_s


def test_a_short_sound_after_a_pause_may_come_too_fast():
    sent = chord(5)
    packets = [(t if t < 3.2 else 3.7 + (t - 3.2) / 2, *rest) for t, *rest in arrivals(sent)]
    assert np.sum(played(packets)[0] ** 2) == pytest.approx(np.sum(sent**2), rel=0.01)


def test_late_repeats_add_no_delay():
    packets = arrivals(chord(6), loss=0.02)
    assert played(packets + [(t + 0.06, *rest) for t, *rest in packets])[1].max() < 0.03


@pytest.mark.parametrize("lost_s", [0.05, 0.6, 1.5])
@pytest.mark.parametrize("loss", [0, 0.05])
def test_time_that_the_device_lost_is_taken_back_as_soon(lost_s, loss):
    """Also when the sound that has piled up has gaps. Its end shows how late the stream is."""
    sent = arrivals(chord(4.6 + lost_s), loss=loss)
    heard = played([(max(t - lost_s, 4) if t > 4 else t, *rest) for t, *rest in sent])[0]
    assert click_db(heard) < -60
    assert 4.6 < np.flatnonzero(np.abs(heard) > 0.1)[-1] / RATE < 4.65


@pytest.mark.parametrize("stall_s", [0.03, 0.08])
def test_stalls_that_keep_coming_are_buffered_for(stall_s):
    tone = 0.5 * np.sin(2 * np.pi * 1000 * np.arange(14 * RATE) / RATE)
    heard = played(stalled(arrivals(tone), np.arange(4, 13, 0.8), stall_s))[0]
    levels = heard[6 * RATE : 13 * RATE].reshape(-1, 48).std(axis=1)
    assert levels == pytest.approx(tone.std(), rel=0.01)


def test_packets_that_always_overtake_each_other_play_whole(speech):
    """They do once the first few have been missed. Some packet is waiting at every moment."""
    sent = np.concatenate([np.zeros(9999), speech[:RATE], np.zeros(9999)])
    packets = [(t + 0.03 * (n % 2), n, samples) for t, n, samples in arrivals(sent, frames=251)]
    heard = played(packets, most_correction=0, capacity=RATE // 5)[0]
    assert (aligned(heard, speech[:RATE])[0] - speech[:RATE]).std() < 2e-3 * speech.std()


@pytest.mark.parametrize("seed", range(12))
def test_any_traffic_gives_bounded_sound_and_ends(seed):
    random = np.random.default_rng(seed)
    rate, block = random.choice([8000, 48000, 192000]), random.choice([16, 256, 8192])
    packets = []
    for n in range(150):
        frames = random.choice([1, 2, 7, 256, 8192])
        kinds = random.uniform(-1, 1, frames), np.ones(frames), np.sin(np.arange(frames) / 40)
        samples = (kinds[random.integers(3)] * random.integers(2)).astype(np.float32)
        packets.append((random.uniform(0, 0.5), n + random.integers(-5, 5), samples))
    assert np.abs(played(packets, int(rate), int(block))[0]).max() < 4
