/** The top folders of the lake bucket. Grants, lifecycle rules and the code that writes all go by these. */
export const FOLDERS = {
  bronze: 'bronze/',
  /** The Iceberg tables. */
  warehouse: 'warehouse/',
  /** Commits too large for a DynamoDB item, and the sources' checkpoints. */
  ledger: 'ledger/',
  /** Plans and results. They expire. */
  jobs: 'jobs/',
  /** What long plans leave on their way. They expire soon. */
  checkpoints: 'checkpoints/',
  /** What the parts of a large load hand on, until it ends. They expire with the plans. */
  loads: 'loads/',
  /** Records that the online store refused. */
  invalid: 'invalid-records/',
  /** Records that Firehose could not deliver. */
  undelivered: 'undelivered/',
  /** The manifests behind the tables of bronze, and what has been catalogued. */
  catalog: 'catalog/',
  exports: 'exports/',
  athena: 'athena/',
  offlineStore: 'feature-store/',
} as const;
