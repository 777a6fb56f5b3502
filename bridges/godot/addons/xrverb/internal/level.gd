extends RefCounted
## The rooms and openings in the tree, and what the server has been told of them.

const Link := preload("link.gd")
const LoneRoom := preload("lone_room.gd")

var rooms: Array[Node3D] = []
var openings: Array[Node3D] = []
var lone := LoneRoom.new()

var _removed_rooms: Array[String] = []
var _removed_openings: Array[String] = []
var _is_joined := false  # There has been an opening, or a room that transmits.
var _has_cleared := false
var _turn := 0
var _repeated_s := -INF


func remove(part: Node3D) -> void:
	_note_removal(part, _removed_rooms if part in rooms else _removed_openings)
	rooms.erase(part)
	openings.erase(part)


## The smallest room around a point, or null outdoors.
func room_at(point: Vector3) -> Node3D:
	var around: Node3D = null
	var least_m3 := INF
	for room in rooms:
		var volume_m3: float = room.call(&"_volume_around", point, room.call(&"_upright"), 0.0)
		if volume_m3 < least_m3:
			around = room
			least_m3 = volume_m3
	return around


## Whether the openings, and not a ray, say what is heard between two points.
func separates(a: Vector3, b: Vector3) -> bool:
	return (_is_joined or not openings.is_empty()) and room_at(a) != room_at(b)


## Before the poses, whose axes it chooses.
func send_lone_room(link: Link, ears: Vector3, repeat: bool, new_server: bool) -> void:
	var transmits := func(room: Node3D) -> bool: return room.get(&"transmits")
	_is_joined = _is_joined or not openings.is_empty() or rooms.any(transmits)
	if _is_joined:
		lone.send_removal(link)
	else:
		lone.send(link, rooms, ears, repeat, new_server)


## In an order in which no opening names a room that the server lacks.
func send(link: Link, now_s: float, repeat_period_s: float, new_server: bool) -> void:
	if not _is_joined:
		return
	if new_server or not _has_cleared:
		link.send("/xrverb/room/clear")
		_has_cleared = true

	# The parts take turns to be repeated, at most one a frame, so that a large level is no burst.
	var parts := rooms.size() + openings.size()
	var repeated := -1
	if link.is_lossy and parts > 0 and now_s - _repeated_s >= repeat_period_s / parts:
		_repeated_s = now_s
		_turn = (_turn + 1) % parts
		repeated = _turn
	_send_removals(link, _removed_openings)
	var changed := not _removed_rooms.is_empty()
	for i in rooms.size():
		if rooms[i].call(&"_send", link, new_server or i == repeated):
			changed = true
	for i in openings.size():
		openings[i].call(&"_send", link, new_server or rooms.size() + i == repeated, changed)
	_send_removals(link, _removed_rooms)


func send_removal(link: Link) -> void:
	for opening in openings:
		_note_removal(opening, _removed_openings)
	for room in rooms:
		_note_removal(room, _removed_rooms)
	_send_removals(link, _removed_openings)
	_send_removals(link, _removed_rooms)
	lone.send_removal(link)
	_has_cleared = false
	_is_joined = false


static func _note_removal(part: Node3D, prefixes: Array[String]) -> void:
	if part.call(&"_forget"):
		prefixes.append(part.get(&"_prefix"))


static func _send_removals(link: Link, prefixes: Array[String]) -> void:
	for prefix in prefixes:
		link.send(prefix + "remove")
	prefixes.clear()
