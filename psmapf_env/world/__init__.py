"""The world in motion: moves and conflicts, observations, rewards, layouts and placement."""
