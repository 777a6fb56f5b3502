@tool
class_name XrverbRoom
extends "internal/level_part.gd"
## A box with this node at the middle of its floor. Where rooms overlap the smaller counts, and
## outside them all is a free field.

enum Model { HYBRID, SDN, FDN }

const Banks := preload("internal/banks.gd")
const EngineLink := preload("internal/engine_link.gd")
const Shares := preload("internal/shares.gd")

const _SURFACES: Array[String] = ["floor", "ceiling", "front", "back", "left", "right"]

## Width, height and depth in metres.
@export var size := Vector3(6, 3, 8)
@export var model := Model.HYBRID
## A material, one absorption from 0 to 1, or one for each octave from 125 Hz.
@export var walls := "plasterboard"

@export_group("Surfaces that differ from the walls")
@warning_ignore("shadowed_global_identifier")
@export var floor := "carpet"
@export var ceiling := ""
## The wall toward -Z.
@export var front := ""
@export var back := ""
@export var left := ""
@export var right := ""

@export_group("Or a fitted room")
## A .xrroom file under the server's [code]--sounds[/code]. Size still says where it is heard.
@export var file := ""

@export_group("Sound through the walls")
## Off, sound leaves only by openings.
@export var transmits := false
## The level of what passes a wall.
@export_range(-80.0, 0.0, 0.5) var transmission_db := -30.0

var _sent_design := []
var _sent_place := []


func _enter_tree() -> void:
	if not Engine.is_editor_hint():
		_join("room")
		_session.level.rooms.append(self)


func _notification(what: int) -> void:
	if what == NOTIFICATION_EDITOR_PRE_SAVE or (what == NOTIFICATION_READY and Engine.is_editor_hint()):
		Banks.order(_description())


func _exit_tree() -> void:
	if _session != null:
		_session.level.remove(self)


func _box() -> AABB:
	return AABB(Vector3(-size.x / 2, 0, -size.z / 2), size).abs()


func _gizmo_color() -> Color:
	return Color(0.3, 0.7, 1.0)


func _tilted() -> Transform3D:
	return Transform3D(Basis(Session.rotation_of(global_basis)), global_position)


# The server places a room by its corner at the back, on the right, on the floor.
func _corner(placed: Transform3D) -> Transform3D:
	return placed.translated_local(Vector3(size.x / 2, 0, size.z / 2))


# INF unless the point is inside.
func _volume_around(point: Vector3, placed: Transform3D, margin_m: float) -> float:
	var box := _box()
	return box.get_volume() if box.grow(margin_m).has_point(point * placed) else INF


func _design() -> Array:
	return [file, size, model, walls, floor, ceiling, front, back, left, right]


func _is_redesigned() -> bool:
	return _design() != _sent_design


# As part of a level. True if it is new, or has changed.
func _send(link: Link, repeat: bool) -> bool:
	var passed := [transmission_db] if transmits else []
	var place := [global_transform, passed]
	var redesigned := not _announced or _is_redesigned()
	var changed := redesigned or place != _sent_place
	if not changed and not repeat:
		return false
	link.keep_together()
	# Sizes and surfaces would otherwise be edits to a fitted room.
	if _announced and file != _sent_design[0]:
		link.send(_prefix + "remove")
	if redesigned or repeat:
		_send_design(link, _prefix, false)
	link.send(_prefix + "pose", Session.place_of(_corner(_upright()).origin) + [rad_to_deg(_yaw())])
	link.send(_prefix + "transmission_db", passed)
	_sent_place = place
	_announced = true
	return changed


func _send_design(link: Link, prefix: String, is_alone: bool) -> void:
	_sent_design = _design()
	if link is EngineLink:
		var bank := Banks.find(_description(), is_alone, name)
		if not bank.is_empty():
			link.send(prefix + "bank", [bank])
		return
	if not is_alone or file == "":
		link.send(prefix + "size", [size.z, size.x, size.y])
	var settings := _settings()
	for verb: String in settings:
		if verb == "load":
			link.send(prefix + verb, [file, size.z, size.x, size.y])
		else:
			link.send(prefix + verb, Shares.arguments(settings[verb]))


func _settings() -> Dictionary:
	if file != "":
		return {"load": file}
	var settings := {"model": str(Model.find_key(model)).to_lower()}
	for surface in _SURFACES:
		var own := str(get(surface)).strip_edges()
		settings[surface] = own if own != "" else walls
	return settings


# All that its bank is baked from, a setting on each line.
func _description() -> String:
	var text := "size=%.3f %.3f %.3f\n" % [size.z, size.x, size.y]
	var settings := _settings()
	for verb: String in settings:
		text += "%s=%s\n" % [verb, settings[verb]]
	return text
