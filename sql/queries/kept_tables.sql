SELECT table_name FROM duckdb_tables() WHERE database_name = 'kept' AND schema_name = '_popstore'
