"""The model level: the laws and vehicles on arrays of cars, with no frames."""
