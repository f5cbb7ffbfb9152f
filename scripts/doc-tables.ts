// `npm run docs`: rewrites the tables of docs/ that are made from definitions in lib/.
// A page marks each with `<!-- table: NAME -->` and `<!-- end of table -->`.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { AGGREGATION_NAMES, aggregationOf } from '../lib/aggregations';
import { CASTS } from '../lib/expressions/casts';
import type { Operation } from '../lib/expressions/operation';
import { FUNCTIONS, OPERATORS } from '../lib/expressions/operations';
import { SOURCE_KINDS } from '../lib/sources/kinds';
import { keysOfKind } from '../lib/sources/schema';
import { COLUMN_TYPES } from '../lib/types/columns';

/** The cells of each row, the header first. */
type Rows = readonly (readonly string[])[];

const inCode = (text: string): string => `\`${text}\``;

const ACCEPTED_COLUMNS = { optional: 'Any, or none', any: 'Any', numeric: 'Number' };

function aggregations(): Rows {
  const rows = AGGREGATION_NAMES.map((name) => {
    const { description, column, options = {}, resultType, empty } = aggregationOf(name);
    const keys = [name, ...Object.keys(options)].map(inCode);
    const ofInts = resultType('int');
    const ownType = ofInts === 'int' ? "The column's" : 'A list';
    const type = ofInts === resultType('double') ? ofInts.replace(/^map.*/, 'A map') : ownType;
    return [keys.join(', with '), ACCEPTED_COLUMNS[column], description, type, inCode(JSON.stringify(empty))];
  });
  return [['`agg`', 'Column', 'Gives', 'Type', 'With no values'], ...rows];
}

function sourceKinds(): Rows {
  const rows = SOURCE_KINDS.map((kind) => {
    const otherKeys = keysOfKind(kind).filter((key) => key !== kind.selectedBy);
    const quoted = otherKeys.map(inCode);
    return [inCode(kind.selectedBy), kind.summary, 'loader' in kind ? 'Yes' : 'No', quoted.join(', ')];
  });
  return [['A source with', 'Its rows', 'In silver', 'Its other keys'], ...rows];
}

function columnTypes(): Rows {
  const rows = Object.entries(COLUMN_TYPES).map(([name, { docs }]) => [
    inCode(name),
    docs.holds,
    docs.clean,
    docs.tidied,
  ]);
  return [['Type', 'Holds', 'Clean', 'Tidied'], ...rows];
}

function operations(header: string, entries: Record<string, Operation>): Rows {
  const rows = Object.values(entries).map(({ docs }) => [docs.forms.map(inCode).join(', '), docs.gives]);
  return [[header, 'Gives'], ...rows];
}

/** By the name in its marker. */
export const TABLES: Record<string, () => Rows> = {
  aggregations,
  'source kinds': sourceKinds,
  'column types': columnTypes,
  operators: () => operations('Operator', OPERATORS),
  functions: () => operations('Function', { ...FUNCTIONS, ...CASTS }),
};

const DOCS = join(__dirname, '..', 'docs');
const MARKED_TABLE = /^<!-- table: (.+?) -->$.*?^<!-- end of table -->$/gms;

/** Pads the columns as Prettier does, so that formatting a page leaves its tables alone. */
function markdownTable(rows: Rows): string {
  const escaped = rows.map((row) => row.map((cell) => cell.replaceAll('|', '\\|')));
  const [header = [], ...body] = escaped;
  const widths = header.map((_, column) => Math.max(3, ...escaped.map((row) => row[column]?.length ?? 0)));
  const rule = widths.map((width) => '-'.repeat(width));
  const line = (row: readonly string[]): string => {
    const cells = widths.map((width, column) => (row[column] ?? '').padEnd(width));
    return `| ${cells.join(' | ')} |`;
  };
  return [header, rule, ...body].map(line).join('\n');
}

/** A page's text with its marked tables made anew. */
export function withTables(text: string, tables = TABLES): string {
  return text.replace(MARKED_TABLE, (_, name: string) => {
    const rows = tables[name];
    if (!rows) throw new Error(`A page marks the table "${name}". Add it to TABLES in scripts/doc-tables.ts.`);
    return `<!-- table: ${name} -->\n\n${markdownTable(rows())}\n\n<!-- end of table -->`;
  });
}

export function readPages(): { path: string; text: string }[] {
  const names = readdirSync(DOCS).filter((name) => name.endsWith('.md'));
  return names.map((name) => join(DOCS, name)).map((path) => ({ path, text: readFileSync(path, 'utf8') }));
}

if (require.main === module) {
  for (const { path, text } of readPages()) {
    const fresh = withTables(text);
    if (fresh !== text) writeFileSync(path, fresh);
  }
}
