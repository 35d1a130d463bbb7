"""What a plugin may import, with one module for each kind of plugin. See docs/extending.md."""
