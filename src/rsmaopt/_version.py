"""The release's number, which also a checkout without package metadata must know."""

VERSION = "0.1.0"
