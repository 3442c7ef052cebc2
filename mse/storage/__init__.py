"""Results on disk: units of work, a run's folder, and results.nc."""
