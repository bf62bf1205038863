"""The release, for setup.py too; package.xml must state the same."""

__version__ = "0.3.0"
