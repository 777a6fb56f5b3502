@tool
extends Node3D
## What rooms and openings share. In a level they stand upright. They ignore their node's scale.
## They are outlined in the editor, and in a game that runs with Debug > Visible Collision Shapes.

const Link := preload("link.gd")
const Session := preload("session.gd")

var _session: Session
var _id := ""
var _prefix := ""
var _announced := false
var _gizmo: MeshInstance3D
var _drawn := AABB()


func _notification(what: int) -> void:
	if what == NOTIFICATION_READY and (Engine.is_editor_hint() or get_tree().debug_collisions_hint):
		_add_gizmo()
	elif what == NOTIFICATION_INTERNAL_PROCESS:
		_draw_gizmo()


func _join(kind: String) -> void:
	_session = Session.of(self)
	_id = _session.new_name(name)
	_prefix = "/xrverb/%s/%s/" % [kind, _id]


# True if the server had been told of it.
func _forget() -> bool:
	var was := _announced
	_announced = false
	return was


# Positive turns left.
func _yaw() -> float:
	return atan2(global_basis.z.x, global_basis.z.z)


func _upright() -> Transform3D:
	return Transform3D(Basis(Vector3.UP, _yaw()), global_position)


func _add_gizmo() -> void:
	_gizmo = MeshInstance3D.new()
	_gizmo.top_level = true
	add_child(_gizmo, false, Node.INTERNAL_MODE_BACK)
	set_process_internal(true)


func _draw_gizmo() -> void:
	_gizmo.global_transform = _upright()
	var box: AABB = call(&"_box")
	if box == _drawn:
		return
	_drawn = box
	var material := StandardMaterial3D.new()
	material.shading_mode = BaseMaterial3D.SHADING_MODE_UNSHADED
	material.albedo_color = call(&"_gizmo_color")
	var edges := ImmediateMesh.new()
	edges.surface_begin(Mesh.PRIMITIVE_LINES, material)
	# Two corners share an edge if their numbers differ in one bit.
	for corner in 8:
		for bit: int in [1, 2, 4]:
			if corner & bit == 0:
				edges.surface_add_vertex(box.get_endpoint(corner))
				edges.surface_add_vertex(box.get_endpoint(corner | bit))
	edges.surface_end()
	_gizmo.mesh = edges
