// Which window forms an engine really ran, as the SQL that it was given shows.
import { Session } from '../../lib/engines/duckdb/session';

/** What only that form puts into a query. */
const MARKS = {
  blocks: /\b_ran_\d+ AS/,
  frames: /\b_framed_\d+ AS/,
  pass: /\b_pass_\w+\(/,
  spans: /\b_spans_\d+ AS \(SELECT \* FROM \(/,
  sweep: /\b_followed_\d+ AS/,
};

export const formsIn = (sql) => Object.keys(MARKS).filter((form) => MARKS[form].test(sql));

/** Records DuckDB's statements until the mocks are restored. Each call of the result takes those since the last. */
export function watchStatements() {
  const run = jest.spyOn(Session.prototype, 'run');
  return () => {
    const statements = run.mock.calls.map(([sql]) => sql);
    run.mockClear();
    return statements;
  };
}

/** Each call of the result gives the forms that DuckDB has run since the last. */
export function watchForms() {
  const statements = watchStatements();
  return () => formsIn(statements().join('\n'));
}
