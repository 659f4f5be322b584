"""The study file: TOML that names the models, the book and the figures wanted."""
