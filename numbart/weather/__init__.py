"""From a station's table and a crop to rain, potential evaporation and potential transpiration."""
