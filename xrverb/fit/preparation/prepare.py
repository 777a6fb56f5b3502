"""The one step between reading a recording and fitting it."""

from xrverb.acoustics.recordings.recording import Recording


def prepared(recording: Recording, findings: list[str]) -> Recording:
    """An ordinary response stays as it is. What was done to another is added to `findings`."""
    from xrverb.fit.preparation.claps import shortened_clap
    from xrverb.fit.preparation.dummy_head import as_ambisonics

    if (shortened := shortened_clap(recording)) is not None:
        recording = shortened
        findings.append(f"Took {recording.name} for a clap or a pop, and set its length aside.")
    if recording.binaural:
        recording = as_ambisonics(recording)
        findings.append(
            f"Two ears do not tell front from back, so {recording.name}'s source was put in front."
        )
    return recording
