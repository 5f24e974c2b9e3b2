"""What the Recommendations share: antennas, masks, geometry, pointing, rain and outage."""
