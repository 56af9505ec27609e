"""The mathematics, compiled by Numba: arrays in, arrays out. Nothing here knows of a frame."""
