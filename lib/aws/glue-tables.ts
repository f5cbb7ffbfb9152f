// Reads the tables that sources name from the Glue catalog.
import { GetTableCommand, GlueClient, paginateGetPartitions } from '@aws-sdk/client-glue';
import { HindcastError, messageOf, present } from '../errors';
import type { AwsOptions } from '../lake/s3';
import type { TableCatalog } from '../sources/tables/catalog';
import { isAccessDenied } from '../sources/tables/table';

function explained(name: string, error: unknown): unknown {
  if ((error as Error).name === 'EntityNotFoundException') {
    const remedy = "Create it in the stack's account and region, or correct the source's table.";
    return new HindcastError('input', `Glue has no table ${name}. ${remedy}`, { failure: 'no-input' });
  }
  if (!isAccessDenied(error)) return error;
  const remedy = 'If Lake Formation governs it, grant Super on it to IAMAllowedPrincipals, or give its folder as path.';
  const message = `The Glue table ${name} cannot be read (${messageOf(error)}). ${remedy}`;
  return new HindcastError('storage', message, { failure: 'access' });
}

export function glueTables(aws: AwsOptions): TableCatalog {
  const newClient = (): GlueClient => new GlueClient({ ...aws, maxAttempts: 8 });
  return {
    async table(name) {
      const [DatabaseName, Name] = name.split('.');
      try {
        const { Table } = await newClient().send(new GetTableCommand({ DatabaseName, Name }));
        return present(Table, `the table ${name}`);
      } catch (error) {
        throw explained(name, error);
      }
    },

    async *partitions(name) {
      const [DatabaseName, TableName] = name.split('.');
      const request = { DatabaseName, TableName, ExcludeColumnSchema: true };
      try {
        for await (const { Partitions = [] } of paginateGetPartitions({ client: newClient() }, request))
          yield* Partitions;
      } catch (error) {
        throw explained(name, error);
      }
    },
  };
}
