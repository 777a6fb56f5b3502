extends RefCounted
## Tells the server, or the library, about the nodes in the tree, once a frame. The nodes share it,
## and it outlives a listener, so that the sound carries on across a change of camera.
## The nodes are known here only as Node3D, which keeps the scripts free of cycles.

const EngineLink := preload("engine_link.gd")
const FrameClock := preload("frame_clock.gd")
const Level := preload("level.gd")
const Link := preload("link.gd")
const Pump := preload("pump.gd")
const ServerLink := preload("server_link.gd")
const Stillness := preload("stillness.gd")
const Stream := preload("stream.gd")

const SHORTEST_FRAME_S := 0.006
const REPEAT_PERIOD_S := 1.0  # Makes good a lost packet.
const FRAMES_SENT_AFTER_STOP := 10  # The server extrapolates a motion until it sees it stop.
const LISTENER_POSE := "/xrverb/listener/pose"
const LISTENER_RECENTER := "/xrverb/listener/recenter"
const SHARED := &"xrverb_session"

var listeners: Array[Node3D] = []
var sources: Array[Node3D] = []
var level := Level.new()
var pump := Pump.new()
var link: Link
var recenter_wanted := false

var _clock := FrameClock.new()
var _listener_stillness := Stillness.new()
var _namesakes := {}
var _server := []
var _recentered_at := []
var _sent := {}
var _sent_s := -INF
var _repeated_s := -INF
var _ended: Array[Stream] = []


static func of(node: Node) -> RefCounted:
	var tree := node.get_tree()
	if not tree.has_meta(SHARED):
		var session: RefCounted = new()
		tree.set_meta(SHARED, session)
		tree.process_frame.connect(Callable(session, &"_remove_buses"))
	return tree.get_meta(SHARED)


## A name that is unique, and holds nothing that OSC would read as a pattern. The next run gives the
## same ones, and so takes over the rooms that a killed game has left on the server.
func new_name(text: String) -> String:
	var plain := ""
	for letter in text.left(40):
		plain += "_" if letter <= " " or letter in "#*,/?[]{}" else letter
	_namesakes[plain] = _namesakes.get(plain, 0) + 1
	return "%s-%d" % [plain, _namesakes[plain]]


## [param server] is a host and a port, or empty for the library.
func update(listener: Node3D, server: Array) -> void:
	if listener != listeners.back():
		return
	if link == null or server != _server:
		_close()
		_server = server
		if server.is_empty():
			link = EngineLink.new()
		else:
			link = ServerLink.new(server[0], server[1])
			pump.use(link)
	if link is EngineLink:
		(link as EngineLink).keep_playing(listener)
	var now_s := Time.get_ticks_usec() / 1e6
	_clock.advance(listener.get_process_delta_time(), now_s)
	if now_s - _sent_s < SHORTEST_FRAME_S:
		return
	_sent_s = now_s
	link.frame_time_s = _clock.time_s

	var new_server := link.poll(now_s)
	var repeat := new_server or (link.is_lossy and now_s - _repeated_s >= REPEAT_PERIOD_S)
	if repeat:
		_repeated_s = now_s
		_sent.clear()
	level.send_lone_room(link, listener.global_position, repeat, new_server)
	# The server reads a bundle of nothing but poses much faster.
	send_pose(LISTENER_POSE, listener, _listener_stillness)
	for source in sources:
		source.call(&"_send_motion")
	link.flush()

	link.ping(now_s)
	if recenter_wanted:
		link.send(LISTENER_RECENTER)
		_recentered_at = place_of(level.lone.to_room * listener.global_position)
		recenter_wanted = false
	level.send(link, now_s, REPEAT_PERIOD_S, new_server)
	for source in sources:
		source.call(&"_send", new_server)
	link.flush()
	for source in sources:
		source.call(&"_start_streaming")
	pump.on_frame()


## Sends a setting unless the server has lately been told the same.
func send_setting(address: String, arguments: Array) -> void:
	if address not in _sent or _sent[address] != arguments:
		_sent[address] = arguments
		link.send(address, arguments)


## The next setting for an address that begins so is sent whatever the last one was.
func forget(prefix: String) -> void:
	for address: String in _sent.keys():
		if address.begins_with(prefix):
			_sent.erase(address)


## Godot has x right, y up and z back; xrverb has x front, y left and z up. Both are right-handed.
static func place_of(point: Vector3) -> Array:
	return [-point.z, -point.x, point.y]


func send_pose(address: String, node: Node3D, stillness: Stillness) -> void:
	var pose := level.lone.to_room * node.global_transform
	var q := rotation_of(pose.basis)
	var arguments := place_of(pose.origin) + [q.w, -q.z, -q.x, q.y]
	if stillness.count(arguments) <= FRAMES_SENT_AFTER_STOP:
		_sent.erase(address)
	send_setting(address, arguments)


## A node that is scaled to nothing has no rotation to read.
static func rotation_of(basis: Basis) -> Quaternion:
	return Quaternion.IDENTITY if basis.determinant() == 0.0 else basis.get_rotation_quaternion()


func end_stream(stream: Stream) -> void:
	pump.remove(stream)
	stream.end()
	_ended.append(stream)


func close_if_unused() -> void:
	if listeners.is_empty() and sources.is_empty():
		_close()


func _remove_buses() -> void:
	for index in range(_ended.size() - 1, -1, -1):
		if _ended[index].try_remove_bus():
			_ended.remove_at(index)


func _close() -> void:
	if link == null:
		return
	pump.use(null)
	for source in sources:
		source.call(&"_send_removal")
	level.send_removal(link)
	if not _recentered_at.is_empty():
		# The next game finds the server's front where it was.
		link.send(LISTENER_POSE, _recentered_at + [1.0, 0.0, 0.0, 0.0])
		link.send(LISTENER_RECENTER)
	link.close()
	link = null
	_recentered_at = []
	_sent.clear()
