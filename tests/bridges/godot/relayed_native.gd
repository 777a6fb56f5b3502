extends RefCounted
## Takes the place of the add-on's native.gd, as this build cannot load a GDExtension. It prints
## what the effects are told, and the test tells the real extension the same in a stand-in host.


class Relayed:
	extends AudioEffectAmplify

	var _sample_rate := 0

	func _set(property: StringName, value: Variant) -> bool:
		if property == &"packet":
			print("native packet ", Marshalls.raw_to_base64(value))
		elif property == &"sample_rate":
			_sample_rate = value
			print("native sample_rate ", value)
		return property in [&"packet", &"sample_rate"]

	func _get(property: StringName) -> Variant:
		return {&"sample_rate": _sample_rate, &"warning": ""}.get(property)


static func effect(input: int) -> AudioEffect:
	print("native input ", input)
	return Relayed.new()
