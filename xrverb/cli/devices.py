"""`xrverb devices`."""

from xrverb.cli import console


def devices() -> None:
    """List the sound devices. `xrverb serve --audio-device` takes a number, or part of a name."""
    from xrverb.live.device.choice import NULL, default_devices, portaudio

    library = portaudio()
    found, apis = library.query_devices(), library.query_hostapis()
    chosen = {
        "output": default_devices(library, "output")[:1],
        "input": default_devices(library, "input")[:1],
    }
    rows = [("", "name", "outputs", "inputs", "rate", "API", "")]
    for device in found:
        index = device["index"]
        defaults = [kind for kind in chosen if device in chosen[kind]]
        rows.append(
            (
                str(index),
                device["name"],
                str(device["max_output_channels"]),
                str(device["max_input_channels"]),
                f"{device['default_samplerate']:.0f}",
                apis[device["hostapi"]]["name"],
                f"default {' and '.join(defaults)}" if defaults else "",
            )
        )
    rows.append(("", NULL, "any", "any", "any", "", "a clock, with no hardware"))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        console.say("  ".join(map(str.ljust, row, widths)).rstrip())
    if not found:
        console.warn("There is no sound device. Plug one in, or start the sound server.")
