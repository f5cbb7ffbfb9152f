import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { backfill, query, status } from '../../lib';
import { tempFolder } from '../support/sandbox';

export const WEEK = { startDate: '2025-10-01', endDate: '2025-10-07' };

export const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

/** A part of the interface, as make/interface.ts took it from the release. */
export const pinned = (name) => readJson(join(__dirname, 'format-1/interface', `${name}.json`));

function shown(value) {
  if (typeof value === 'number') return String(Number(value.toFixed(4)));
  if (Array.isArray(value)) return `[${value}]`;
  return String(value)
    .replace(/^2025-/, '')
    .replace(/:00\.000Z$/, '');
}

/** The named columns of a row, as in 'a c1 10-01T10:00 2.5'. Columns that a later version adds do not show. */
export const lineOf = (row, columns) =>
  columns
    .split(' ')
    .map((column) => shown(row[column]))
    .join(' ');

/** A temporary copy of a project that a release wrote. */
export class Fixture {
  constructor(name, options = {}) {
    this.folder = tempFolder();
    cpSync(join(__dirname, name), this.folder, { recursive: true });
    this.options = { config: this.path('hindcast.config.yaml'), lake: this.path('lake'), ...options };
  }

  path(name) {
    return join(this.folder, name);
  }

  /** Every row of a table, as sorted lines. */
  async lines(table, columns, options = {}) {
    const rows = await query(`SELECT * FROM ${table}`, { ...this.options, ...options });
    return rows.map((row) => lineOf(row, columns)).sort();
  }

  backfill(featureGroup, options = {}) {
    return backfill({ ...this.options, ...WEEK, featureGroup, ...options });
  }

  /** The week's days of a version, as ['done 10-01..10-03', ...]. */
  async states(featureGroup) {
    const { versions } = await status({ ...this.options, ...WEEK, featureGroup });
    return versions[0].ranges.map(({ state, start, end }) => `${state} ${start.slice(5)}..${end.slice(5)}`);
  }
}
