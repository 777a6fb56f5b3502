@tool
extends RefCounted
## The baked rooms that the Engine route plays. Each is a resource, named by a hash of its
## description. The editor, and a game that it runs, have xrverb bake those that are missing.

const DESCRIPTIONS := "res://xrverb/rooms"
const BANKS := "res://xrverb/banks"
const PYTHON_FILE := "res://.godot/xrverb-python.txt"
const REMEDY := "Run `xrverb export godot -o PROJECT` on this computer."

static var _is_due := false


static func read(bank: String) -> PackedByteArray:
	if not ResourceLoader.exists(_path(bank)):
		return PackedByteArray()
	return Marshalls.base64_to_raw(load(_path(bank)).get_meta(&"bank", ""))


## A room has two banks: as part of a level, and as the one room.
static func find(description: String, is_alone: bool, room: String) -> PackedByteArray:
	if OS.has_feature("editor") and _describe(description):
		_bake()
	var bank := read(description.md5_text() + ("-alone" if is_alone else ""))
	if bank.is_empty():
		var remedy := "Save a scene with such a room in the editor, and export again."
		push_warning("xrverb: %s has not been baked with this size and these surfaces. %s" % [room, remedy])
	return bank


## Bakes it at the end of this frame, with all others that are ordered by then.
static func order(description: String) -> void:
	if _describe(description) and not _is_due:
		_is_due = true
		var bake := func() -> void: _bake()
		bake.call_deferred()


static func _path(bank: String) -> String:
	return BANKS.path_join(bank + ".tres")


# True if it has to be baked. A project with only the Server route has no folder of descriptions.
static func _describe(description: String) -> bool:
	var bank := description.md5_text()
	if FileAccess.file_exists(_path(bank)) or not DirAccess.dir_exists_absolute(DESCRIPTIONS):
		return false
	var file := FileAccess.open(DESCRIPTIONS.path_join(bank + ".txt"), FileAccess.WRITE)
	if file != null:
		file.store_string(description)
		file.close()
	return file != null


static func _bake() -> void:
	_is_due = false
	if not FileAccess.file_exists(PYTHON_FILE):
		push_warning("xrverb: rooms cannot be baked. " + REMEDY)
		return
	var python := FileAccess.get_file_as_string(PYTHON_FILE).strip_edges()
	var words := ["-m", "xrverb.export.game_banks", "godot", ProjectSettings.globalize_path("res://")]
	var said := []
	if OS.execute(python, words, said, true) != 0:
		var reason := "".join(said).strip_edges()
		push_warning("xrverb: " + (reason if reason else "%s did not start. %s" % [python, REMEDY]))
	if Engine.is_editor_hint():
		Engine.get_singleton(&"EditorInterface").get_resource_filesystem().scan()
