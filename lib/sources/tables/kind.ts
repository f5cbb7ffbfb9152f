// Sources whose files the Glue catalog names. Once it has, they are loaded as any others.
import { z } from 'zod';
import { fileKind } from '../files/kind';
import type { StoredKind } from '../kind';

const keys = {
  ...fileKind.keys,
  /** A Hive, Iceberg or Delta table of the Glue catalog, which the stack reads. A laptop reads `path`. */
  table: z
    .string()
    .regex(/^[\w-]{1,255}\.[\w-]{1,255}$/, 'is not the name of a Glue table. Write it as database.table.')
    .optional(),
};

export const tableKind: StoredKind<typeof keys> = {
  ...fileKind,
  name: 'Glue table',
  summary: 'The rows of a Hive, Iceberg or Delta table',
  selectedBy: 'table',
  keys,
  // Glue keeps names in lower case, and IAM goes by those.
  resolve: (definition, context) => ({
    ...fileKind.resolve(definition, context),
    table: definition.table?.toLowerCase(),
  }),
  recognises: ({ table }) => table !== undefined,
};
