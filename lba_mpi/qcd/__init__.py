"""Four-dimensional QCD with two flavours of Wilson-clover quarks."""
