"""Camera poses and dense depth, for a scene that holds still."""
