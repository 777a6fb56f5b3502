extends RefCounted
## Counts the frames for which one body has kept its pose.

var _pose := []
var _frames := 0


func count(pose: Array) -> int:
	_frames = _frames + 1 if pose == _pose else 0
	_pose = pose
	return _frames
