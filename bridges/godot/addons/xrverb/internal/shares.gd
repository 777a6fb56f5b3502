extends RefCounted
## A setting that is typed as a name, one number from 0 to 1, or one for each octave.


static func arguments(typed: String) -> Array:
	var shares := []
	for word in typed.replace(",", " ").split(" ", false):
		# Over 1, it may be "0,3" with a decimal comma: as text, the server quotes it in its refusal.
		if not word.is_valid_float() or word.to_float() > 1.0:
			return [typed]
		shares.append(word.to_float())
	return [typed] if shares.is_empty() else shares
