"""The files that people write: plant.toml, state.json, and the sheets that planners keep."""
