"""The files of the Debian package that are generated: manual pages, completions and the list of libraries."""
