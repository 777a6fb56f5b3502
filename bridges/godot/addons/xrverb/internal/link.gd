extends RefCounted
## Gathers OSC messages into bundles, for the server or for the library in the game.
## All of it belongs to the main thread, except [method send_now].

const Osc := preload("osc.gd")

const BUNDLE_BYTES := 8192  # macOS refuses a datagram over 9216.
const GROUP_BYTES := 2048
const REMEMBERED_WARNINGS := 256

## Whether a packet may be lost, so that settings have to be repeated.
var is_lossy := false
var connected := false
var server_load := 0.0
## When the poses of the next bundles were sampled. It is their time tag.
var frame_time_s := 0.0

var _messages: Array[PackedByteArray] = []
var _bytes := 0
var _reasons := {}


## Reads replies. True when the other end has just begun to answer.
func poll(_now_s: float) -> bool:
	return false


func ping(_now_s: float) -> void:
	pass


func send_now(_packet: PackedByteArray) -> void:
	pass


func close() -> void:
	flush()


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


func warn_once(reason: String, warning: String) -> void:
	if reason in _reasons:
		return
	if _reasons.size() == REMEMBERED_WARNINGS:
		_reasons.clear()
	_reasons[reason] = true
	push_warning(warning)
