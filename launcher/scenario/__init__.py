"""From a scenario, as a file or as Python objects, to an experiment that an engine can run."""
