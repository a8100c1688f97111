"""Files in which readings, links or positions change with time."""
