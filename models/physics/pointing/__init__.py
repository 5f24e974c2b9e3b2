"""Pointing errors, and the angle that they leave between the boresight and a direction."""
