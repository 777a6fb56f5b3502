extends RefCounted
## The GDExtension's one class. It is found by name, so that the add-on also runs without it.

const CLASS := &"XrverbEffect"


## An effect that feeds its bus to an input of the library, from 1, or with 0 plays the output.
## Null if the extension is missing.
static func effect(input: int) -> AudioEffect:
	if not ClassDB.class_exists(CLASS):
		return null
	var made: AudioEffect = ClassDB.instantiate(CLASS)
	made.set(&"input", input)
	return made
