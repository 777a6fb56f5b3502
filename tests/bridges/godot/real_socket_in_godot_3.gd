extends SceneTree
# Godot 3 syntax. Sends packet.bin through the add-on's socket until a reply comes, and prints its address.


func _init():
	var file = File.new()
	file.open("res://packet.bin", File.READ)
	var socket = load("res://socket.gd").new()
	socket.open("localhost", int(OS.get_environment("PORT")))
	var packet = file.get_buffer(file.get_len())
	var reply = PoolByteArray()
	while reply.empty():
		socket.send(packet)
		OS.delay_msec(10)
		reply = socket.receive()
	print(reply.get_string_from_ascii())
	quit()
