"""Component to FMU: model description, Python FMU, native FMU and its C layer."""
