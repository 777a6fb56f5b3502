"""Losses on the fine spectrum of the bass, and on the spectrum of the direct sound."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import smooth_l1_loss

from xrverb.acoustics.measures.bands import band_edges_hz, band_sos, octave_centres_hz
from xrverb.acoustics.measures.decay import LEAD_S
from xrverb.acoustics.measures.iso3382 import DIRECT_S
from xrverb.dsp.design.equalizer import magnitude_db
from xrverb.fit.band_decays import spectrum_bank
from xrverb.fit.target import Target
from xrverb.fit.tensors import keep_floats
from xrverb.rooms.fitted.reverb import THIRDS_HZ

_CENTRES_HZ = 62.5 * 2 ** (np.arange(61) / 12)
_WIDTH_OCTAVES = 1 / 4


class DirectLoss(nn.Module):
    """The error in dB of the first DIRECT_S, in the octaves from 500 Hz that were recorded."""

    passed: Tensor
    weights: Tensor
    wanted_db: Tensor

    def __init__(self, target: Target) -> None:
        super().__init__()
        rate = target.recording.rate
        self.frames, self.size = round((LEAD_S + DIRECT_S) * rate), rate // 50
        centres_hz = np.array([hz for hz in octave_centres_hz(rate) if hz >= 500])
        sos = np.array([band_sos(*band_edges_hz(hz), rate) for hz in centres_hz])
        passed_db = magnitude_db(sos, np.fft.rfftfreq(self.size, 1 / rate), rate)
        recorded = np.interp(centres_hz, THIRDS_HZ, target.recorded) > 0.99
        keep_floats(self, passed=10 ** (passed_db / 10), weights=recorded / len(recorded))
        keep_floats(self, wanted_db=self._levels_db(torch.tensor(target.recording.samples).float()))

    def _levels_db(self, response: Tensor) -> Tensor:
        spectrum = torch.fft.rfft(response[0, : self.frames], self.size)
        return 10 * torch.log10(self.passed @ (spectrum.real**2 + spectrum.imag**2) + 1e-9)

    def forward(self, response: Tensor) -> Tensor:
        errors = smooth_l1_loss(self._levels_db(response), self.wanted_db, reduction="none")
        return errors @ self.weights


class SpectrumLoss(nn.Module):
    """The error in dB of the first channel's power, in quarter octaves at every twelfth."""

    windows: Tensor
    weights: Tensor
    wanted_db: Tensor

    def __init__(self, target: Target, frames: int) -> None:
        from scipy.fft import next_fast_len

        super().__init__()
        rate, logs = target.recording.rate, np.log(_CENTRES_HZ)
        self.size = next_fast_len(max(frames, rate), real=True)
        hz = np.arange(1, int(1.2 * _CENTRES_HZ[-1] * self.size / rate)) * rate / self.size
        windows = np.maximum(1 - np.abs(np.log2(hz[:, None] / _CENTRES_HZ)) / _WIDTH_OCTAVES, 0)
        recorded = np.interp(logs, np.log(THIRDS_HZ), target.recorded) > 0.99
        keep_floats(self, windows=windows / windows.sum(0), weights=recorded / len(recorded))
        wanted_db = self._levels_db(torch.tensor(target.recording.samples[0, :frames]).float())
        if target.expected is not None:
            bank = spectrum_bank(rate)
            flat = bank.energies(np.eye(1, rate // 2)[0]).sum(1)
            thirds_db = 10 * np.log10(target.decays(bank).curves[:, 0] / flat)
            wanted_db = torch.tensor(np.interp(logs, np.log(THIRDS_HZ[: len(flat)]), thirds_db))
        keep_floats(self, wanted_db=wanted_db)

    def _levels_db(self, samples: Tensor) -> Tensor:
        spectrum = torch.fft.rfft(samples, self.size)[1 : len(self.windows) + 1]
        return 10 * torch.log10((spectrum.real**2 + spectrum.imag**2) @ self.windows + 1e-12)

    def forward(self, response: Tensor) -> Tensor:
        levels_db = self._levels_db(response[0])
        return smooth_l1_loss(levels_db, self.wanted_db, reduction="none") @ self.weights
