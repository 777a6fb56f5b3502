extends RefCounted
## The time of each frame, in real seconds. Scripts move things by the frame's delta, so the sum of
## the deltas goes with their poses, while the system's clock also has the jitter of the frame's work.

const SLEW := 0.01  # The share of its error against the system's clock that one frame corrects.
const LARGEST_ERROR_S := 0.05  # Godot caps the delta of a long frame.
const SHORTEST_STEP_S := 0.0001

var time_s := -INF


func advance(delta_s: float, system_s: float) -> void:
	var next_s := system_s
	if Engine.time_scale > 0.0:
		var summed_s := time_s + delta_s / Engine.time_scale
		if absf(system_s - summed_s) < LARGEST_ERROR_S:
			next_s = lerpf(summed_s, system_s, SLEW)
	time_s = maxf(next_s, time_s + SHORTEST_STEP_S)
