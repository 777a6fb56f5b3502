extends RefCounted
## OSC 1.0 packets.


## Arguments may be int, float, String or PackedByteArray.
static func message(address: String, arguments: Array = []) -> PackedByteArray:
	var type_tags := ","
	var values := _big_endian()
	for argument: Variant in arguments:
		match typeof(argument):
			TYPE_INT:
				type_tags += "i"
				values.put_32(argument)
			TYPE_FLOAT:
				type_tags += "f"
				values.put_float(argument)
			TYPE_STRING:
				type_tags += "s"
				values.put_data(_text(argument))
			TYPE_PACKED_BYTE_ARRAY:
				type_tags += "b"
				values.put_data(_blob(argument))
	return _text(address) + _text(type_tags) + values.data_array


## Its time tag counts from 1 s, since OSC reads a tag of 1 as "no time".
static func bundle(messages: Array[PackedByteArray], time_s: float) -> PackedByteArray:
	var time_tag := _big_endian()
	time_tag.put_64(int((1.0 + time_s) * (1 << 32)))
	var packet := _text("#bundle") + time_tag.data_array
	for each in messages:
		packet.append_array(_blob(each))
	return packet


## A message's address, then its floats and strings, as far as they can be read.
static func parse(packet: PackedByteArray) -> Array:
	var reader := _big_endian()
	reader.data_array = packet
	var parts: Array = [_read_text(reader)]
	for tag in _read_text(reader).substr(1):
		if reader.get_available_bytes() < 4 or tag not in "fs":
			break
		if tag == "f":
			parts.append(reader.get_float())
		else:
			parts.append(_read_text(reader))
	return parts


static func _big_endian() -> StreamPeerBuffer:
	var buffer := StreamPeerBuffer.new()
	buffer.big_endian = true
	return buffer


static func _text(text: String) -> PackedByteArray:
	var bytes := text.to_utf8_buffer()
	return bytes + _zeros(4 - bytes.size() % 4)


static func _blob(bytes: PackedByteArray) -> PackedByteArray:
	var size := _big_endian()
	size.put_32(bytes.size())
	return size.data_array + bytes + _zeros(-bytes.size() & 3)


static func _zeros(count: int) -> PackedByteArray:
	return PackedByteArray([0, 0, 0, 0]).slice(0, count)


static func _read_text(reader: StreamPeerBuffer) -> String:
	var start := reader.get_position()
	var end := reader.data_array.find(0, start)
	if end < 0:
		reader.seek(reader.get_size())
		return ""
	reader.seek(mini((end + 4) & ~3, reader.get_size()))
	return reader.data_array.slice(start, end).get_string_from_utf8()
