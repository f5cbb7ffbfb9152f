// Sources whose rows are the records of files.
import { z } from 'zod';
import { refuseRepeats } from '../../definitions/names';
import { text } from '../../definitions/schema';
import { refuse } from '../../problems';
import { FILE_FORMATS } from '../../types/columns';
import type { StoredKind } from '../kind';
import { fileWarnings, refuseBadFiles } from './file-problems';

const keys = {
  /** Default: from each file's name, or else its first bytes. `json` is JSON Lines or an array. */
  format: z.enum(FILE_FORMATS).optional(),
  /** The code page of files with no byte-order mark. Default: UTF-8, or windows-1252 for a file that is not. */
  encoding: text.optional(),
  /** The decimal mark of numbers in text. Default: from each file's values. */
  decimal: z.enum(['.', ',']).optional(),
  /** The names of the fields of CSV files that have no header line. */
  header: z.array(text).min(1).optional(),
  /** Of a workbook. Default: the one with the source's columns. */
  sheet: text.optional(),
  /**
   * With `firestore`: the documents to read, as in `teams/{team_id}/reports/{report_id}`. Each name in braces is a
   * field.
   */
  documentPath: z
    .string()
    .regex(
      /^\/?[^/{}]+\/(\{\w+\}|[^/{}]+)(\/(\{\w+\}|[^/{}]+)\/(\{\w+\}|[^/{}]+))*$/,
      'is not the path of a document. Write collection/{name} once for each level.',
    )
    .optional(),
};

export const fileKind: StoredKind<typeof keys> = {
  name: 'files',
  summary: 'The records of files, or the rows of a Delta or Iceberg table',
  selectedBy: 'path',
  keys,
  strayKeyProblem: (owner) => `belongs to a source with ${owner.selectedBy}. Remove it.`,

  resolve({ format, encoding, decimal, header, sheet, documentPath }, { path }) {
    if (documentPath !== undefined && format !== 'firestore') {
      refuse([...path, 'documentPath'], "needs format: 'firestore'.");
    }
    if (header && format !== undefined && format !== 'csv') refuse([...path, 'header'], `is for CSV, not ${format}.`);
    refuseRepeats(header ?? [], [...path, 'header']);
    return { format, encoding, decimal, header, sheet, documentPath: documentPath?.replace(/^\//, '') };
  },

  recognises: ({ paths }) => paths.length > 0,

  describe({ format, encoding, decimal, header, sheet, documentPath }) {
    return { format, encoding, decimal, header: header && JSON.stringify(header), sheet, documentPath };
  },

  streamProblem({ name, format, order, deleted, knownAt }, place) {
    if (knownAt) return `${name} has knownAt, and a stream counts each row as it comes. Backfill it on a schedule.`;
    if (order || deleted) {
      const problem = `${name} is a change feed, and a stream cannot take back an event that it has counted.`;
      return `${problem} Backfill it on a schedule.`;
    }
    if (format !== 'firestore' || place === 'laptop') return undefined;
    const problem = `${name} is Firestore documents, which Firehose would land in a form that Spark cannot read.`;
    return `${problem} Send plain JSON.`;
  },

  loader: {
    async plan(storage, source, stored, scope) {
      // Every command resolves the definitions, and few list bronze.
      const { planLoad } = await import('./plan-load');
      return planLoad(storage, source, stored, scope);
    },
    check: refuseBadFiles,
    warnings: fileWarnings,
  },
};
