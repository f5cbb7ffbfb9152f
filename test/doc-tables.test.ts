import { readPages, TABLES, withTables } from '../scripts/doc-tables';

const page = (...lines) => ['Before', '<!-- table: pets -->', ...lines, '<!-- end of table -->', 'After'].join('\n');

test('a marked table is made anew, and the rest of its page stays', () => {
  const pets = () => [
    ['Pet', 'Says'],
    ['`cat`', 'a|b'],
  ];
  expect(withTables(page('| stale |'), { pets })).toBe(
    page('', '| Pet   | Says |', '| ----- | ---- |', '| `cat` | a\\|b |', ''),
  );
});

test('a marker that names no table is refused', () => {
  expect(() => withTables(page(), {})).toThrow('A page marks the table "pets"');
});

test("the docs' tables are up to date: `npm run docs` rewrites them", () => {
  for (const { text } of readPages()) expect(text).toBe(withTables(text));
});

test('each table is on a page', () => {
  const docs = readPages().map(({ text }) => text);
  const isShown = (name) => docs.some((text) => text.includes(`<!-- table: ${name} -->`));
  expect(Object.keys(TABLES).filter((name) => !isShown(name))).toEqual([]);
});
