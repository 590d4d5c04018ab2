"""From sightings to committed samples."""
