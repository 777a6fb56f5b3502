class_name XrverbSource
extends Node3D
## A place that sound comes from. It streams its [AudioStreamPlayer] children, or has the server
## play a clip.

enum Order { NONE, PLAY, STOP }
enum Kind { POINT, HEAD_LOCKED, BED }

const EngineLink := preload("internal/engine_link.gd")
const Session := preload("internal/session.gd")
const Shares := preload("internal/shares.gd")
const Stillness := preload("internal/stillness.gd")
const Stream := preload("internal/stream.gd")

const _MOST_OWN_BODIES := 8
const _PLAIN := ["omni", 1.0, Vector2.ZERO, 1.0, 0.0, 1.0]

## Linear. At 1, a sound heard from 1 m is as loud as its file.
@export_range(0.0, 16.0, 0.01) var gain := 1.0

@export_group("Clip on the server")
## A file under the server's [code]--sounds[/code], or on the Engine route under the listener's
## Sounds. Leave it empty to stream the children.
@export var clip := ""
@export var loop := false
## Plays the clip on entering the tree.
@export var autoplay := true
## The clip is an Ambisonic bed, which has no place.
@export var ambisonic := false

@export_group("In space")
## Straight to the ears, as for music. A clip keeps its stereo.
@export var head_locked := false
## omni, cardioid, voice, one number from 0 (omni) to 1, or one for each octave. It faces -Z.
@export var directivity := "omni"
@export_range(0.0, 1.0, 0.01) var doppler := 1.0
## No louder inside x metres, and silent beyond y. With y at 0 there is no limit.
@warning_ignore("shadowed_global_identifier")
@export var range := Vector2.ZERO
## The power of distance by which it falls.
@export_range(0.0, 4.0, 0.01) var rolloff := 1.0
## Its size in metres. It widens as the listener nears.
@export_range(0.0, 20.0, 0.01, "or_greater") var radius := 0.0
## Linear gain of all but its direct sound.
@export_range(0.0, 4.0, 0.01) var reverb := 1.0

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
var _sent_kind := Kind.POINT
var _shaped := false
var _stillness := Stillness.new()
var _stream: Stream
var _streaming := false
var _feed: AudioEffect
var _own_buses := {}


func _init() -> void:
	child_entered_tree.connect(_tap)
	child_entered_tree.connect(_check_player)
	child_exiting_tree.connect(_untap)


func _enter_tree() -> void:
	_session = Session.of(self)
	_session.sources.append(self)
	_id = _session.new_name(name)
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


func _send_motion() -> void:
	if _announced and _sent_kind == Kind.POINT:
		_session.send_pose(_address("pose"), self, _stillness)


func _send(new_server: bool) -> void:
	var kind := Kind.HEAD_LOCKED if head_locked else Kind.POINT
	if ambisonic and clip != "":
		kind = Kind.BED
	if _announced and kind != _sent_kind:
		# A clip's channels are chosen as it starts.
		_send_removal()
		_session.forget(_address(""))
		if _looping:
			_order = Order.PLAY
	_sent_kind = kind
	if kind == Kind.POINT:
		_send_point()
	else:
		_session.send_setting(_address("ambisonic" if kind == Kind.BED else "head_locked"), [1])
	_session.send_setting(_address("gain"), [gain])
	_announced = true
	var engine := _session.link as EngineLink
	if engine != null and _stream != null and _feed == null and kind != Kind.BED:
		_feed = engine.take_input(_address("input"))
		_stream.feed(_feed)
	# A loop waits for a server, and starts again on a new one. A one-shot is now or never.
	var starts := _order == Order.PLAY
	if _looping:
		starts = _session.link.connected and (starts or new_server)
	if starts:
		if engine != null:
			engine.send_clip(_playing)
		_session.link.send(_address("play"), [_playing, int(_looping)])
	elif _order == Order.STOP:
		_session.link.send(_address("stop"))
	_order = Order.NONE


func _send_point() -> void:
	if not _announced:
		_session.send_pose(_address("pose"), self, _stillness)
		# A shot behind a wall is muffled from its first sample, where physics may be asked now.
		if not ProjectSettings.get_setting("physics/3d/run_on_separate_thread"):
			_cast_ray()
	_session.send_setting(_address("occlusion"), [occlusion_amount if _hidden else 0.0])

	# Most sources keep these defaults, and so need not repeat them.
	_shaped = _shaped or [directivity, doppler, range, rolloff, radius, reverb] != _PLAIN
	if not _shaped:
		return
	var pattern := directivity.strip_edges()
	_session.send_setting(_address("directivity"), Shares.arguments(pattern if pattern else "omni"))
	_session.send_setting(_address("range"), [range.x, range.y] if range.y > 0.0 else [])
	for setting: String in ["doppler", "rolloff", "radius", "reverb"]:
		_session.send_setting(_address(setting), [get(setting)])


# Called once the pose has gone, so that the sound starts in the right place.
func _start_streaming() -> void:
	if _stream == null:
		return
	_stream.keep_bus()
	if not _streaming and not _session.link is EngineLink:
		_stream.drop_stale()
		_session.pump.add(_stream)
		_streaming = true


func _send_removal() -> void:
	if _announced:
		_session.link.send(_address("remove"))
	_announced = false
	if _feed != null:
		(_session.link as EngineLink).return_input(_feed)
		_feed = null
		if _stream != null:
			_stream.feed(null)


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
			return not _session.level.separates(ears, global_position)
		own_bodies.append(hit.rid)
		ray.exclude = own_bodies
	return false


static func _related(a: Node, b: Node) -> bool:
	return a.is_ancestor_of(b) or b.is_ancestor_of(a)
