SELECT
    if(table_schema = 'main', table_name, table_schema || '.' || table_name) AS name,
    if(table_type = 'VIEW', 'VIEW', 'TABLE') AS kind,
    list(column_name ORDER BY ordinal_position) AS columns
FROM information_schema.columns JOIN information_schema.tables USING (table_catalog, table_schema, table_name)
WHERE table_catalog = current_database()
GROUP BY ALL
ORDER BY name
