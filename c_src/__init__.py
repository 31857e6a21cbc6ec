"""The C sources, shipped in the package so that an installed copy can build from them."""
