extends RefCounted
## Tells the server about the nodes in the tree, one bundle a frame. The nodes share it, and it
## outlives a listener, so that the sound carries on across a change of camera.
## The nodes are known here only as Node3D, which keeps the scripts free of cycles.

const FrameClock := preload("frame_clock.gd")
const Link := preload("link.gd")
const Pump := preload("pump.gd")
const Stillness := preload("stillness.gd")
const Stream := preload("stream.gd")

const SHORTEST_FRAME_S := 0.006
const REPEAT_PERIOD_S := 1.0  # Makes good a lost packet.
const FRAMES_SENT_AFTER_STOP := 10  # The server extrapolates a motion until it sees it stop.
const SHARED := &"xrverb_session"

var listeners: Array[Node3D] = []
var sources: Array[Node3D] = []
var rooms: Array[Node3D] = []
var pump := Pump.new()
var link: Link
var source_count := 0

var _clock := FrameClock.new()
var _listener_stillness := Stillness.new()
var _room_id := 0  # 0 outdoors.
var _owns_room := false  # Until we send a room, the server keeps that of its scene file.
var _room_file := ""
var _to_room := Transform3D.IDENTITY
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


func update(listener: Node3D, host: String, port: int) -> void:
	if listener != listeners.back():
		return
	if link == null or link.host != host or link.port != port:
		_close()
		link = Link.new(host, port)
		pump.use(link)
	var now_s := Time.get_ticks_usec() / 1e6
	_clock.advance(listener.get_process_delta_time(), now_s)
	if now_s - _sent_s < SHORTEST_FRAME_S:
		return
	_sent_s = now_s
	link.frame_time_s = _clock.time_s

	var new_server := link.poll(now_s)
	if new_server or now_s - _repeated_s >= REPEAT_PERIOD_S:
		_repeated_s = now_s
		_sent.clear()
	_send_room(listener.global_position, new_server)
	send_pose("/xrverb/listener/pose", listener, _listener_stillness)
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


## Godot has x right, y up and z back; xrverb has x front, y left and z up. Both are right-handed.
func send_pose(address: String, node: Node3D, stillness: Stillness) -> void:
	var pose := _to_room * node.global_transform
	var p := pose.origin
	var q := rotation_of(pose.basis)
	var arguments := [-p.z, -p.x, p.y, q.w, -q.z, -q.x, q.y]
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
	if _owns_room:
		link.send("/xrverb/room/clear")
	link.flush()
	link = null
	_room_id = 0
	_owns_room = false
	_to_room = Transform3D.IDENTITY
	_sent.clear()


func _send_room(ears: Vector3, new_server: bool) -> void:
	var around: Node3D = null
	var least_m3 := INF
	for room in rooms:
		var volume_m3: float = room.call(&"_volume_around", ears, room.get_instance_id() == _room_id)
		if volume_m3 < least_m3:
			around = room
			least_m3 = volume_m3
	var id := 0 if around == null else around.get_instance_id()
	if id != _room_id:
		_sent.clear()
	_room_id = id
	if around == null:
		# Outdoors the last room's axes stay, which spares every source a jump.
		if _owns_room:
			send_setting("/xrverb/room/clear", [])
		return
	var file: String = around.get(&"file")
	# Sizes and surfaces would otherwise be edits to a fitted room.
	if not _owns_room or new_server or file != _room_file:
		_sent.clear()
		link.send("/xrverb/room/clear")
	_owns_room = true
	_room_file = file
	_to_room = around.call(&"_to_corner")
	around.call(&"_send")
