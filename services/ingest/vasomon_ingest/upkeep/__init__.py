"""Background work on the database: partitions, retention and gauges."""
