class_name XrverbListener
extends Node3D
## The ears. Make it a child of the camera. Of several, the one that entered the tree last is heard.

enum Route { SERVER, ENGINE }

const Session := preload("internal/session.gd")

## Engine plays through Godot's own mixer, and needs the add-on from [code]xrverb export godot[/code].
@export var route := Route.SERVER

@export_group("Engine")
## The bus that the sound goes to.
@export var bus := &"Master"
## The folder of the sources' clips.
@export_dir var sounds := "res://sounds"

@export_group("Server")
## Where [code]xrverb serve[/code] runs.
@export var host := "127.0.0.1"
## The server's [code]--port[/code].
@export_range(1, 65535) var port := 9870

## Whether the server answers, or the library has started.
var connected: bool:
	get:
		return _session != null and _session.link != null and _session.link.connected
## The share of its time that the server spends rendering. Near 1 it drops out.
var server_load: float:
	get:
		return _session.link.server_load if connected else 0.0

var _session: Session


func _init() -> void:
	process_priority = 10000  # After whatever moves the camera.
	process_mode = Node.PROCESS_MODE_ALWAYS  # A pause menu still has sound.


func _enter_tree() -> void:
	_session = Session.of(self)
	_session.listeners.append(self)


func _process(_delta: float) -> void:
	_session.update(self, [] if route == Route.ENGINE else [host, port])


func _exit_tree() -> void:
	_session.listeners.erase(self)
	_session.close_if_unused()


## Makes the present heading the front, as for a head tracker that has drifted.
func recenter() -> void:
	if _session != null:
		_session.recenter_wanted = true
