"""From the configuration to the list of jobs, and the record of a run."""
