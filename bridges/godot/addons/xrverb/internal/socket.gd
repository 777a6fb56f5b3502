extends RefCounted
## UDP to and from one address. The stream thread sends too, hence the lock.

var _udp := PacketPeerUDP.new()
var _lock := Mutex.new()


func open(host: String, port: int) -> bool:
	var address := host
	if not host.is_valid_ip_address():
		address = IP.resolve_hostname(host, IP.TYPE_IPV4)
	return address.is_valid_ip_address() and _udp.connect_to_host(address, port) == OK


## A packet that is refused is lost, and the pings tell of it.
func send(packet: PackedByteArray) -> void:
	_lock.lock()
	_udp.put_packet(packet)
	_lock.unlock()


## The next packet, or an empty one.
func receive() -> PackedByteArray:
	var packet := PackedByteArray()
	_lock.lock()
	var waiting := _udp.get_available_packet_count()
	if waiting < 0:  # An earlier packet found no server. Replies may wait behind that error.
		waiting = _udp.get_available_packet_count()
	if waiting > 0:
		packet = _udp.get_packet()
	_lock.unlock()
	return packet
