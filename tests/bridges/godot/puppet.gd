extends Node3D
## Builds and moves a scene on the commands that tests/engines.py describes.

var _named := {}
var _lines := 0


func _ready() -> void:
	while true:
		await get_tree().process_frame
		var path := "/lines/%d" % _lines
		if not FileAccess.file_exists(path):
			continue
		_lines += 1
		var answer := ""
		for command in FileAccess.get_file_as_string(path).split(";"):
			answer = _run(command.split("\t"))
		await get_tree().physics_frame
		await get_tree().process_frame
		await get_tree().process_frame
		print("ok ", answer)


func _run(words: PackedStringArray) -> String:
	match words[0]:
		"add":
			var node := _make(words[1])
			_named[words[2]] = node
			node.name = words[2]
			_apply(node, words.slice(4))
			_named.get(words[3], self).add_child(node)
		"set":
			_apply(_named[words[1]], words.slice(2))
		"get":
			return str(_named[words[1]].get(words[2]))
		"call":
			_named[words[1]].call(words[2])
		"gizmo":
			var part: Node3D = _named[words[1]]
			part.call("_add_gizmo")  # This build is no editor, and has no debug drawing.
			part.notification(NOTIFICATION_INTERNAL_PROCESS)
			var gizmo: MeshInstance3D = part.get_child(0, true)
			var box := gizmo.mesh.get_aabb()
			var ends := [gizmo.global_transform * box.position, gizmo.global_transform * box.end]
			return "%f,%f,%f,%f,%f,%f" % [ends[0].x, ends[0].y, ends[0].z, ends[1].x, ends[1].y, ends[1].z]
		"remove":
			_named[words[1]].free()
		"disable":
			remove_child(_named[words[1]])
		"enable":
			add_child(_named[words[1]])
		"pause", "resume":
			get_tree().paused = words[0] == "pause"
		"engine_peak":
			return "engine_peak"  # run.mjs fills it in.
		"channels":
			return str(2 * AudioServer.get_bus_channels(0))
		"buses":
			return str(AudioServer.bus_count)
		"route":
			var hops: Array[String] = [_named[words[1]].get_child(0).bus, "xrverb"]
			for i in hops.size():
				var index := AudioServer.get_bus_index(hops[i])
				hops[i] = "%d:%d:%s" % [index, AudioServer.get_bus_effect_count(index), AudioServer.get_bus_send(index)]
			return " ".join(hops)
		"add_bus":
			AudioServer.add_bus()
			AudioServer.set_bus_name(AudioServer.bus_count - 1, words[1])
		"describe":
			return Marshalls.utf8_to_base64(_named[words[1]].call("_description"))
		"reset_buses":
			AudioServer.set_bus_layout(AudioBusLayout.new())
		"time_scale":
			Engine.time_scale = words[1].to_float()
		"hitch":
			OS.delay_msec(roundi(1000 * words[1].to_float()))
	return ""


func _make(kind: String) -> Node3D:
	match kind:
		"node":
			return Node3D.new()
		"wall":
			var wall := StaticBody3D.new()
			var box := CollisionShape3D.new()
			box.shape = BoxShape3D.new()
			wall.add_child(box)
			return wall
		"stream":
			var source := XrverbSource.new()
			source.add_child(AudioStreamPlayer.new())
			return source
		"sample":
			return load("res://addons/xrverb/sample/sample.tscn").instantiate()
		"rooms_sample":
			return load("res://addons/xrverb/sample/rooms.tscn").instantiate()
		"XrverbOpening":  # By its path, since the first release has no such class.
			return load("res://addons/xrverb/opening.gd").new()
		"XrverbListener":
			return XrverbListener.new()
		"XrverbRoom":
			return XrverbRoom.new()
	return XrverbSource.new()


func _apply(node: Node3D, settings: PackedStringArray) -> void:
	for setting in settings:
		var key := setting.get_slice("=", 0)
		var text := setting.substr(key.length() + 1)
		var target: Node = node.find_child("XrverbListener") if key == "sample_port" else node
		key = key.trim_prefix("sample_")
		if key == "audio":
			_play(node.get_child(0), text)
		elif not key in target:
			print("ERROR: no setting ", key)
		elif target.get(key) is Vector3:
			target.set(key, str_to_var("Vector3(%s)" % text))
		elif target.get(key) is Vector2:
			target.set(key, str_to_var("Vector2(%s)" % text))
		elif target.get(key) is Quaternion:
			target.set(key, str_to_var("Quaternion(%s)" % text))
		elif target.get(key) is String or target.get(key) is StringName or key == "name":
			target.set(key, text)
		else:
			target.set(key, text.to_float())


func _play(player: AudioStreamPlayer, path: String) -> void:
	var wave := AudioStreamWAV.new()
	wave.format = AudioStreamWAV.FORMAT_16_BITS
	wave.stereo = path.ends_with(".stereo")
	wave.mix_rate = int(AudioServer.get_mix_rate())
	wave.data = FileAccess.get_file_as_bytes(path)
	player.stream = wave
	player.play.call_deferred()
