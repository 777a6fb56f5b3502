extends RefCounted
## Takes one source's sound from a muted bus of its own, and turns it into packets. It pauses while
## the samples are all zero. No script runs on the audio thread.

const Link := preload("link.gd")
const Osc := preload("osc.gd")

const MIX_FRAMES := 512  # The engine mixes this many at a time.
const HELD_S := 0.5
const PACKET_FRAMES := 256
const SILENT_PACKETS_BEFORE_PAUSE := 96
const LONGEST_LEAD_IN_PACKETS := 4
const NEW_STREAM_JUMP := 1000  # So that the server does not take a pause for lateness.

var bus: StringName

var _address: String
var _capture := AudioEffectCapture.new()
var _feed: AudioEffect
var _made_frame := Engine.get_process_frames()
var _speaker_pairs := 1
var _sample_rate := 0
var _sequence := 0
var _silent_packets := SILENT_PACKETS_BEFORE_PAUSE


func _init(address: String, bus_name: StringName) -> void:
	_address = address
	bus = bus_name
	_capture.buffer_length = HELD_S * AudioServer.get_bus_channels(0)
	keep_bus()


## Makes the bus, again if the game has loaded another bus layout.
func keep_bus() -> void:
	var index := AudioServer.get_bus_index(bus)
	if index < 0:
		index = AudioServer.bus_count
		AudioServer.lock()  # The engine grows its list of buses without stopping the mixer.
		AudioServer.add_bus()
		AudioServer.unlock()
		AudioServer.set_bus_name(index, bus)
		AudioServer.set_bus_mute(index, true)
		AudioServer.add_bus_effect(index, _capture)
		if _feed != null:
			AudioServer.add_bus_effect(index, _feed)
	_speaker_pairs = AudioServer.get_bus_channels(index)
	_sample_rate = roundi(AudioServer.get_mix_rate())


## Puts the library's effect on the bus, or with null takes it off.
func feed(effect: AudioEffect) -> void:
	var index := AudioServer.get_bus_index(bus)
	if index >= 0 and _feed != null:
		AudioServer.remove_bus_effect(index, 1)
	if index >= 0 and effect != null:
		AudioServer.add_bus_effect(index, effect)
	_feed = effect


## Sound that has long waited for a listener is stale. That of a slow first frame is only late.
func drop_stale() -> void:
	if _capture.get_discarded_frames() > 0 and Engine.get_process_frames() > _made_frame + 1:
		_capture.clear_buffer()


## Call it once the players have left the bus, and then [method try_remove_bus] until that is true.
func end() -> void:
	_capture.clear_buffer()


## The engine fades a player out of its old bus in the next mix, and uses Master if that has gone.
## So the bus stays for that mix, and for one that may have been under way.
func try_remove_bus() -> bool:
	var index := AudioServer.get_bus_index(bus)
	if index < 0:
		return true
	if not _capture.can_get_buffer(2 * MIX_FRAMES * _speaker_pairs):
		return false
	AudioServer.remove_bus(index)
	return true


## Sends all that has been mixed; with no link, discards it.
func drain(link: Link) -> void:
	# With surround output, the capture holds a block for each pair of speakers in turn.
	var step := MIX_FRAMES * _speaker_pairs
	# A sound that starts late in the engine's block brings the block's silence with it, or the
	# server would run dry before the next block. One packet more keeps its fade-in off the attack.
	var lead_in := 1
	while _capture.can_get_buffer(step):
		var frames := _capture.get_buffer(step)
		if link == null:
			continue
		for start in range(0, MIX_FRAMES, PACKET_FRAMES):
			_take(link, _mono(frames, start), lead_in)
			lead_in = mini(lead_in + 1, LONGEST_LEAD_IN_PACKETS)


func _mono(frames: PackedVector2Array, start: int) -> PackedFloat32Array:
	var samples := _silence()
	if frames.count(Vector2.ZERO) < frames.size():
		for first in range(start, frames.size(), MIX_FRAMES):
			for i in PACKET_FRAMES:
				var frame := frames[first + i]
				samples[i] += 0.5 * (frame.x + frame.y)
	return samples


func _take(link: Link, samples: PackedFloat32Array, lead_in: int) -> void:
	var silent := samples.count(0.0) == PACKET_FRAMES
	if _silent_packets == SILENT_PACKETS_BEFORE_PAUSE:
		if silent:
			return
		_sequence += NEW_STREAM_JUMP
		for _packet in lead_in:
			_send(link, _silence())
	_silent_packets = _silent_packets + 1 if silent else 0
	_send(link, samples)


func _send(link: Link, samples: PackedFloat32Array) -> void:
	link.send_now(Osc.message(_address, [_sequence, _sample_rate, samples.to_byte_array()]))
	_sequence += 1


static func _silence() -> PackedFloat32Array:
	var samples := PackedFloat32Array()
	samples.resize(PACKET_FRAMES)
	samples.fill(0.0)
	return samples
