extends RefCounted
## For a scene whose rooms nothing joins, where walls would seal them all. The room around the
## listener is sent as the server's one room, with every source in it, and poses go in its axes.

const Link := preload("link.gd")

const PREFIX := "/xrverb/room/"
const DOORWAY_M := 0.25  # A listener on the threshold does not flit between rooms.

var to_room := Transform3D.IDENTITY

var _room_id := 0  # 0 outdoors.
var _owns_room := false  # Until we send a room, the server keeps that of its scene file.
var _file := ""


func send(link: Link, rooms: Array[Node3D], ears: Vector3, repeat: bool, new_server: bool) -> void:
	var around: Node3D = null
	var least_m3 := INF
	for room in rooms:
		var margin_m := DOORWAY_M if room.get_instance_id() == _room_id else 0.001
		var volume_m3: float = room.call(&"_volume_around", ears, room.call(&"_tilted"), margin_m)
		if volume_m3 < least_m3:
			around = room
			least_m3 = volume_m3
	var id := 0 if around == null else around.get_instance_id()
	var anew := repeat or id != _room_id
	_room_id = id
	if around == null:
		# Outdoors the last room's axes stay, which spares every source a jump.
		if _owns_room and anew:
			link.send(PREFIX + "clear")
		return
	var file: String = around.get(&"file")
	# Sizes and surfaces would otherwise be edits to a fitted room.
	if not _owns_room or new_server or file != _file:
		link.send(PREFIX + "clear")
	_owns_room = true
	_file = file
	var corner: Transform3D = around.call(&"_corner", around.call(&"_tilted"))
	to_room = corner.inverse()
	if anew or around.call(&"_is_redesigned"):
		around.call(&"_send_design", link, PREFIX, true)


func send_removal(link: Link) -> void:
	if _owns_room:
		link.send(PREFIX + "clear")
	_room_id = 0
	_owns_room = false
	to_room = Transform3D.IDENTITY
