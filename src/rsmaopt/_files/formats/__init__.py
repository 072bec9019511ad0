"""Binary file formats, each opened as an archive of named arrays."""
