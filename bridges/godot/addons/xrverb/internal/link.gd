extends RefCounted
## The conversation with one server: bundles out, replies in, and whether anybody is there.
## All of it belongs to the main thread, except [method send_now].

const Osc := preload("osc.gd")
const Socket := preload("socket.gd")

const PING_PERIOD_S := 0.25
const PINGS_BEFORE_WARNING := 6
const LOOPS_OUTLIVE_US_S := 5
const LONG_PAUSE_S := 4.0  # The server stops our loops after 5 s without a word.
const BUNDLE_BYTES := 8192  # macOS refuses a datagram over 9216.
const GROUP_BYTES := 2048
const REMEMBERED_WARNINGS := 256

var host: String
var port: int
var connected := false
var server_load := 0.0
## When the poses of the next bundles were sampled. It is their time tag.
var frame_time_s := 0.0

var _socket := Socket.new()
var _messages: Array[PackedByteArray] = []
var _bytes := 0
var _pinged_s := -INF
var _unanswered := 0
var _reasons := {}


func _init(to_host: String, to_port: int) -> void:
	host = to_host
	port = to_port
	if not _socket.open(host, port):
		_socket = null
		var remedy := "Check the listener's Host and Port, and on Android the Internet permission."
		push_warning("xrverb: cannot reach %s:%d. %s" % [host, port, remedy])


## Reads replies. True when a server has just begun to answer.
func poll(now_s: float) -> bool:
	if _socket == null:
		return false
	if now_s - _pinged_s > LONG_PAUSE_S:
		connected = false
	var was_connected := connected
	var packet := _socket.receive()
	while not packet.is_empty():
		_read(Osc.parse(packet))
		packet = _socket.receive()
	return connected and not was_connected


## Adds a message to the next bundle.
func send(address: String, arguments: Array = []) -> void:
	var message := Osc.message(address, arguments)
	if _bytes + message.size() > BUNDLE_BYTES:
		flush()
	_messages.append(message)
	_bytes += 4 + message.size()


## The next few messages, such as those of one room, will share a bundle.
func keep_together() -> void:
	if _bytes + GROUP_BYTES > BUNDLE_BYTES:
		flush()


func flush() -> void:
	if not _messages.is_empty():
		send_now(Osc.bundle(_messages, frame_time_s))
	_messages.clear()
	_bytes = 0


func send_now(packet: PackedByteArray) -> void:
	if _socket != null:
		_socket.send(packet)


## If one is due. They are counted rather than timed, so a long frame is not blamed on the server.
func ping(now_s: float) -> void:
	if _socket == null or now_s - _pinged_s < PING_PERIOD_S:
		return
	if _unanswered == PINGS_BEFORE_WARNING:
		connected = false
		var remedy := "Run `xrverb serve`; the sound starts when it is ready."
		push_warning("xrverb: no server answers at %s:%d. %s" % [host, port, remedy])
	_unanswered += 1
	_pinged_s = now_s
	send("/xrverb/ping", [LOOPS_OUTLIVE_US_S])


func _read(reply: Array) -> void:
	match reply:
		["/xrverb/pong", var share, ..] when share is float:
			server_load = share
			connected = true
			_unanswered = 0
		["/xrverb/error", var refused, var reason, ..] when reason not in _reasons:
			if _reasons.size() == REMEMBERED_WARNINGS:
				_reasons.clear()
			_reasons[reason] = true
			push_warning("xrverb refused %s: %s" % [refused, reason])
