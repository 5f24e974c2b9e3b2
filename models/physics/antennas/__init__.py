"""Antenna patterns. Angles are in degrees and gains in dB."""
