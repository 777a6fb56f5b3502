extends Node3D
## Walks to the hall and back, and slides the door open on the way. It makes the drum's sound.

const RATE := 48000

@export var seconds_per_tour := 30.0

var _time_s := 0.0

@onready var _camera: Node3D = $Camera3D
@onready var _door: XrverbOpening = $Door
@onready var _leaf: Node3D = $Door/Leaf
@onready var _player: AudioStreamPlayer = $Drum/AudioStreamPlayer


func _ready() -> void:
	var beat := StreamPeerBuffer.new()
	for i in RATE:
		var struck := sin(TAU * 180 * i / RATE) + randf_range(-1.0, 1.0)
		beat.put_16(roundi(32767 * 0.45 * struck * exp(-25.0 * i / RATE)))
	var drum := AudioStreamWAV.new()
	drum.data = beat.data_array
	drum.mix_rate = RATE
	drum.format = AudioStreamWAV.FORMAT_16_BITS
	drum.loop_end = RATE - 1
	drum.loop_mode = AudioStreamWAV.LOOP_FORWARD
	_player.stream = drum
	_player.play()


func _process(delta: float) -> void:
	_time_s += delta
	_camera.position.z = 7 * cos(TAU * _time_s / seconds_per_tour) - 6
	_door.open = clampf(2.5 - absf(_camera.position.z - _door.position.z), 0.0, 1.0)
	_leaf.position.x = _door.open * _door.size.x
