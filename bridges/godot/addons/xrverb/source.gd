class_name XrverbSource
extends Node3D
## A place that sound comes from. It streams its [AudioStreamPlayer] children, or has the server
## play a clip.

enum Order { NONE, PLAY, STOP }

const Session := preload("internal/session.gd")
const Stillness := preload("internal/stillness.gd")
const Stream := preload("internal/stream.gd")

const _MOST_OWN_BODIES := 8

## Linear. At 1, a sound heard from 1 m is as loud as its file.
@export_range(0.0, 16.0, 0.01) var gain := 1.0

@export_group("Clip on the server")
## A file under the server's [code]--sounds[/code]. Leave it empty to stream the children.
@export var clip := ""
@export var loop := false
## Plays the clip on entering the tree.
@export var autoplay := true

@export_group("Occlusion")
## Bodies on these layers block the line of sight. With none, no ray is cast.
@export_flags_3d_physics var occluders := 1
## How much a blocked source is muffled. 1 is about a light door.
@export_range(0.0, 1.0, 0.01) var occlusion_amount := 1.0

var _session: Session
var _id := ""
var _order := Order.NONE
var _playing := ""
var _looping := false
var _hidden := false
var _announced := false
var _stillness := Stillness.new()
var _stream: Stream
var _streaming := false
var _own_buses := {}


func _init() -> void:
	child_entered_tree.connect(_tap)
	child_entered_tree.connect(_check_player)
	child_exiting_tree.connect(_untap)


func _enter_tree() -> void:
	_session = Session.of(self)
	_session.sources.append(self)
	_session.source_count += 1
	_id = "%s-%d" % [_plain(name), _session.source_count]
	for child in get_children():
		_tap(child)  # Before it enters the tree, where it may start to play.
	if autoplay and clip != "":
		play()
	_check_listener.call_deferred()


func _physics_process(_delta: float) -> void:
	_cast_ray()


func _exit_tree() -> void:
	if _stream != null:
		_session.end_stream(_stream)
		_stream = null
		_streaming = false
	_session.sources.erase(self)
	if _session.link != null:
		_send_removal()
		_session.link.flush()
	_order = Order.NONE
	_looping = false
	_session.close_if_unused()


## Has the server play [member clip] from its start.
func play() -> void:
	if clip == "":
		push_warning("xrverb: %s has no Clip. Name one, or play its AudioStreamPlayer." % name)
		return
	_playing = clip
	_looping = loop
	_order = Order.PLAY


## Stops the clip. The room's tail rings on.
func stop() -> void:
	_looping = false
	_order = Order.STOP


func _check_listener() -> void:
	if is_inside_tree() and _session.listeners.is_empty():
		var remedy := "Add one under the camera."
		push_warning("xrverb: %s is silent until there is an XrverbListener. %s" % [name, remedy])


func _check_player(child: Node) -> void:
	if child is AudioStreamPlayer3D or child is AudioStreamPlayer2D:
		var remedy := "Change its type to AudioStreamPlayer."
		push_warning("xrverb: Godot pans %s itself, so it is not streamed. %s" % [child.name, remedy])


func _tap(child: Node) -> void:
	var player := child as AudioStreamPlayer
	if player == null or player in _own_buses:
		return
	if _stream == null:
		_stream = Stream.new(_address("audio"), "xrverb " + _id)
	_own_buses[player] = player.bus
	player.bus = _stream.bus


func _untap(child: Node) -> void:
	if child in _own_buses:
		(child as AudioStreamPlayer).bus = _own_buses[child]
		_own_buses.erase(child)


func _send(new_server: bool) -> void:
	# A shot behind a wall is muffled from its first sample, where physics may be asked now.
	if not _announced and not ProjectSettings.get_setting("physics/3d/run_on_separate_thread"):
		_cast_ray()
	_session.send_pose(_address("pose"), self, _stillness)
	_session.send_setting(_address("gain"), [gain])
	_session.send_setting(_address("occlusion"), [occlusion_amount if _hidden else 0.0])
	_announced = true
	# A loop waits for a server, and starts again on a new one. A one-shot is now or never.
	var starts := _order == Order.PLAY
	if _looping:
		starts = _session.link.connected and (starts or new_server)
	if starts:
		_session.link.send(_address("play"), [_playing, int(_looping)])
	elif _order == Order.STOP:
		_session.link.send(_address("stop"))
	_order = Order.NONE


# Called once the pose has gone, so that the sound starts in the right place.
func _start_streaming() -> void:
	if _stream == null:
		return
	_stream.keep_bus()
	if not _streaming:
		_stream.drop_stale()
		_session.pump.add(_stream)
	_streaming = true


func _send_removal() -> void:
	if _announced:
		_session.link.send(_address("remove"))
	_announced = false


func _address(verb: String) -> String:
	return "/xrverb/source/%s/%s" % [_id, verb]


func _cast_ray() -> void:
	_hidden = not _session.listeners.is_empty() and _is_hidden_from(_session.listeners.back())


func _is_hidden_from(listener: Node3D) -> bool:
	var ears := listener.global_position
	if occluders == 0 or occlusion_amount == 0.0 or ears.is_equal_approx(global_position):
		return false
	var ray := PhysicsRayQueryParameters3D.create(ears, global_position, occluders)
	var own_bodies: Array[RID] = []
	while own_bodies.size() < _MOST_OWN_BODIES:
		var hit := get_world_3d().direct_space_state.intersect_ray(ray)
		if hit.is_empty():
			break
		var body := hit.collider as Node
		if body == null or not (_related(body, self) or _related(body, listener)):
			return true
		own_bodies.append(hit.rid)
		ray.exclude = own_bodies
	return false


static func _related(a: Node, b: Node) -> bool:
	return a.is_ancestor_of(b) or b.is_ancestor_of(a)


# Without what OSC would read as a pattern.
static func _plain(text: String) -> String:
	var plain := ""
	for letter in text.left(40):
		plain += "_" if letter <= " " or letter in "#*,/?[]{}" else letter
	return plain
