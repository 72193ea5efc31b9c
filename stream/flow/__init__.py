"""From pictures to warps: where each point of a keyframe is in each frame."""
