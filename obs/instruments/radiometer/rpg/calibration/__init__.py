"""From the voltages of RPG's LV0 files to brightness temperatures, and calibrations on loads and tips."""
