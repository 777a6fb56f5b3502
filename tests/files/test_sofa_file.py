"""SOFA files in folders whose names netCDF cannot take on Windows."""

import tempfile

import numpy as np
import pytest
import sofar

from xrverb.files.sofa import numbers, opened_sofa, write_sofa


@pytest.mark.parametrize("name", ["Zoë", "Łódź 声"])
def test_the_output_the_temporary_and_the_present_folder_may_have_accents(
    tmp_path, monkeypatch, name
):
    (folder := tmp_path / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.chdir(folder)
    sofa = sofar.Sofa("SimpleFreeFieldHRIR")
    sofa.Data_IR = np.random.default_rng(0).normal(size=(1, 2, 8))
    write_sofa(path := folder / f"{name}.SOFA", sofa)
    with opened_sofa(path) as file:
        np.testing.assert_array_equal(numbers(file, "Data.IR"), sofa.Data_IR)
    write_sofa(path, sofa)  # on Windows, only if reading has let go of it
    assert list(folder.iterdir()) == [path]
