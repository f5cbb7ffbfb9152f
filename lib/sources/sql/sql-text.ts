// The little that is read from a source's SQL without parsing it.
import { type Path, refuse } from '../../problems';

const QUOTED = /'(?:[^'\\]|\\.|'')*'|"[^"]*"|`[^`]*`/gs;
const SPACES_AND_COMMENTS = /(?:\s|--[^\n]*|\/\*.*?\*\/)+/s;
const QUOTED_OR_SPACES = new RegExp(`(${QUOTED.source})|${SPACES_AND_COMMENTS.source}`, 'gs');
const STRING = /'(?:[^']|'')*'/g;
const FINAL_SEMICOLON = /;(?:\s|--[^\n']*$)*$/;

/** Without comments and with single spaces, so that layout is no part of a fingerprint. */
export const compactSql = (sql: string): string =>
  sql
    .replace(QUOTED_OR_SPACES, (_, quoted?: string) => quoted ?? ' ')
    .replace(/[\s;]+$/, '')
    .trim();

/** Refuses all but one SELECT, and gives that in a form that can stand in brackets. */
export function checkedSelect(sql: string, path: Path): string {
  const bare = compactSql(sql).replace(QUOTED, "''");
  if (!/^[\s(]*(select|with|from)\b/i.test(bare) || bare.includes(';')) refuse(path, 'must be one SELECT.');
  return sql.replace(FINAL_SEMICOLON, '');
}

/** Those of the names that any of the queries holds, outside its strings and comments. */
export function namesIn(queries: readonly string[], names: readonly string[]): string[] {
  const words = queries.flatMap((sql) => compactSql(sql).replace(STRING, '').toLowerCase().split(/\W+/));
  return names.filter((name) => words.includes(name.toLowerCase()));
}
