"""From a named model and a triangle to a stored Fit."""
