@tool
class_name XrverbOpening
extends "internal/level_part.gd"
## A door, window or arch, with this node at its centre and its Z axis through the wall.
## It joins the rooms on its two sides, or one room and the outdoors.

const _REACH_M := 0.3  # The server takes a wall that is this near.

## Width and height in metres.
@export var size := Vector2(1, 2.1)
## 0 is shut, and lets through what a light door does. Animate it with the door.
@export_range(0.0, 1.0, 0.01) var open := 1.0

var _placed := []
var _sent_open := 1.0
var _warned := false


func _enter_tree() -> void:
	if not Engine.is_editor_hint():
		_join("opening")
		_placed = []
		_session.level.openings.append(self)


func _exit_tree() -> void:
	if _session != null:
		_session.level.remove(self)


# As deep as the opening reaches.
func _box() -> AABB:
	var extent := Vector3(size.x, size.y, 2 * _REACH_M)
	return AABB(-extent / 2, extent)


func _gizmo_color() -> Color:
	return Color(1.0, 0.6, 0.2)


func _send(link: Link, repeat: bool, rooms_changed: bool) -> void:
	var place := [global_transform, size]
	var anew := repeat or rooms_changed or place != _placed
	if anew:
		_placed = place
		_send_frame(link)
	if _announced and (anew or open != _sent_open):
		_sent_open = open
		link.send(_prefix + "open", [open])


func _send_frame(link: Link) -> void:
	var sides: Array[Node3D] = []
	for reach_m: float in [-_REACH_M, _REACH_M]:
		sides.append(_session.level.room_at(_upright() * Vector3(0, 0, reach_m)))
	if sides[0] == sides[1]:
		if _forget():
			link.send(_prefix + "remove")
		if not _warned:
			var remedy := "Move it there, with its Z axis through the wall."
			push_warning("xrverb: %s is in no room's wall. %s" % [name, remedy])
		_warned = true
		return
	_warned = false
	var between := []
	for room in sides:
		if room != null:
			between.append(room.get(&"_id"))
	link.keep_together()
	link.send(_prefix + "between", between)
	link.send(_prefix + "pose", Session.place_of(global_position))
	link.send(_prefix + "size", [size.x, size.y])
	_announced = true
