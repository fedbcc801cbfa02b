"""Pictures of the world: pygame frames, text frames, video and the episode viewer."""
