"""PostgreSQL: connections, the schema's migrations, and the rows that several services use."""
