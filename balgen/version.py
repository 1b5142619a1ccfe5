"""The release number, for packaging and for the headers of generated files."""

__version__ = "0.1.0"
