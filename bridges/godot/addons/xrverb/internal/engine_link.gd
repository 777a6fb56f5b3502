extends "link.gd"
## The link to the library in the game, which takes the server's messages and plays through Godot's
## mixer. Its output is an effect on a bus of its own.

const Banks := preload("banks.gd")
const Native := preload("native.gd")

const BUS := &"xrverb"
const CLIP_ENDINGS: Array[String] = ["", ".wav", ".ogg", ".mp3"]
const CARRIER_FRAMES := 1024

var _output := Native.effect(0)
var _carrier: AudioStreamPlayer
var _inputs: Array[AudioEffect] = []
var _clips := {}
var _sounds := ""
var _polled := false


func _init() -> void:
	if _output == null:
		var remedy := "Run `xrverb export godot -o PROJECT --platform NAME`, or set Route to Server."
		push_warning("xrverb: the library for this platform is missing. " + remedy)
		return
	var rate := roundi(AudioServer.get_mix_rate())
	_output.set(&"sample_rate", rate)
	connected = _output.get(&"sample_rate") == rate
	if not connected:
		var remedy := "Set Audio > Driver > Mix Rate to 48000 or 44100, and the sound device too."
		push_warning("xrverb: the library did not start at %d Hz. %s" % [rate, remedy])
		return
	var start := Banks.read("start")
	if not start.is_empty():
		send("/xrverb/bank", [start])


## Makes the bus, again if the game has loaded another bus layout, and keeps the carrier playing.
func keep_playing(listener: Node3D) -> void:
	if not connected:
		return
	_sounds = listener.get(&"sounds")
	var target: StringName = listener.get(&"bus")
	var index := AudioServer.get_bus_index(BUS)
	if index < 0:
		# Godot mixes the last bus first, and a bus can send only to one before it.
		index = maxi(AudioServer.get_bus_index(target), 0) + 1
		AudioServer.lock()
		AudioServer.add_bus(index)
		AudioServer.unlock()
		AudioServer.set_bus_name(index, BUS)
	elif index < AudioServer.get_bus_index(target):
		AudioServer.lock()
		AudioServer.move_bus(index, AudioServer.get_bus_index(target) + 1)
		AudioServer.unlock()
		index = AudioServer.get_bus_index(BUS)
	if AudioServer.get_bus_effect_count(index) == 0:
		AudioServer.add_bus_effect(index, _output)
	if AudioServer.get_bus_send(index) != target:
		AudioServer.set_bus_send(index, target)
	if not is_instance_valid(_carrier):
		_carrier = _new_carrier()
		listener.get_tree().root.add_child(_carrier, false, Node.INTERNAL_MODE_BACK)


func poll(_now_s: float) -> bool:
	while connected:
		var text: String = _output.get(&"warning")
		if text == "":
			break
		warn_once(text, "xrverb refused " + text)
	var first := not _polled
	_polled = true
	return first and connected


func send_now(packet: PackedByteArray) -> void:
	if connected:
		_output.set(&"packet", packet)


## The bus stays: Godot would fade the carrier out on Master if it had gone.
func close() -> void:
	if not connected:
		return
	connected = false
	_output.set(&"sample_rate", 0)
	if is_instance_valid(_carrier):
		_carrier.queue_free()


## Has a source play a free input, and gives the effect that feeds it. Null with no library.
func take_input(address: String) -> AudioEffect:
	if not connected:
		return null
	if not _inputs.has(null):
		_inputs.append(null)
	var index := _inputs.find(null)
	_inputs[index] = Native.effect(index + 1)
	send(address, [index + 1])
	return _inputs[index]


func return_input(effect: AudioEffect) -> void:
	_inputs[_inputs.find(effect)] = null


## Hands a clip to the library, the first time that it is played.
func send_clip(clip: String) -> void:
	if not connected or clip in _clips:
		return
	_clips[clip] = true
	var stream: AudioStream
	for ending in CLIP_ENDINGS:
		if stream == null and ResourceLoader.exists(_sounds.path_join(clip + ending)):
			stream = load(_sounds.path_join(clip + ending)) as AudioStream
	var playback := null if stream == null else stream.instantiate_playback()
	if playback == null or not playback.has_method(&"mix_audio"):
		var remedy := "Put it in the listener's Sounds folder. It needs Godot 4.4."
		push_warning('xrverb: cannot read the clip "%s". %s' % [clip, remedy])
		return
	var rate := roundi(AudioServer.get_mix_rate())
	playback.call(&"start")
	var frames: PackedVector2Array = playback.call(&"mix_audio", 1.0, roundi(stream.get_length() * rate))
	send("/xrverb/clip", [clip, 2, rate, frames.to_byte_array()])


# Godot skips a bus on which nothing plays. The effect also knows the front speakers by this faint
# constant, which it replaces.
static func _new_carrier() -> AudioStreamPlayer:
	var constant := AudioStreamWAV.new()
	var bytes := PackedByteArray()
	bytes.resize(2 * CARRIER_FRAMES)
	bytes.fill(1)
	constant.format = AudioStreamWAV.FORMAT_16_BITS
	constant.data = bytes
	constant.loop_mode = AudioStreamWAV.LOOP_FORWARD
	constant.loop_end = CARRIER_FRAMES - 1
	var player := AudioStreamPlayer.new()
	player.stream = constant
	player.bus = BUS
	player.volume_db = -20.0
	player.autoplay = true
	player.process_mode = Node.PROCESS_MODE_ALWAYS
	return player
