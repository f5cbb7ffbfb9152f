// Runs SQL in a plain DuckDB, as the baselines do.
const { DuckDBInstance } = require('@duckdb/node-api');

DuckDBInstance.create().then(async (database) => (await database.connect()).run(process.argv[2]));
