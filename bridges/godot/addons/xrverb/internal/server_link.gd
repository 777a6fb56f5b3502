extends "link.gd"
## The link to a server: bundles out, replies in, and whether anybody is there.

const Socket := preload("socket.gd")

const PING_PERIOD_S := 0.25
const PINGS_BEFORE_WARNING := 6
const LOOPS_OUTLIVE_US_S := 5
const LONG_PAUSE_S := 4.0  # The server stops our loops after 5 s without a word.

var _place: String
var _socket := Socket.new()
var _pinged_s := -INF
var _unanswered := 0


func _init(host: String, port: int) -> void:
	is_lossy = true
	_place = "%s:%d" % [host, port]
	if not _socket.open(host, port):
		_socket = null
		var remedy := "Check the listener's Host and Port, and on Android the Internet permission."
		push_warning("xrverb: cannot reach %s. %s" % [_place, remedy])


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
		push_warning("xrverb: no server answers at %s. %s" % [_place, remedy])
	_unanswered += 1
	_pinged_s = now_s
	send("/xrverb/ping", [LOOPS_OUTLIVE_US_S])


func _read(reply: Array) -> void:
	match reply:
		["/xrverb/pong", var share, ..] when share is float:
			server_load = share
			connected = true
			_unanswered = 0
		["/xrverb/error", var refused, var reason, ..]:
			warn_once(reason, "xrverb refused %s: %s" % [refused, reason])
