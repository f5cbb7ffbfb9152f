// A staging's statistics, and its checks. Both come from the ledger alone, so a changed check needs no new staging.
import { sumOf } from '../collections';
import type { JoinChecks } from '../definitions/model';
import type { Staging } from '../definitions/staging';
import type { GoldDay } from '../planning/table-state';
import type { JoinReport } from '../run/summary';
import { formatDuration } from '../types/duration';

export const percent = (share: number): string => `${Number((share * 100).toPrecision(4))}%`;

function failedChecks(
  { matchRate, oldestMs, nullRate }: Omit<JoinReport, 'failedChecks'>,
  checks: JoinChecks,
): string[] {
  const failed: string[] = [];
  if (matchRate === 0 && checks.matchRate === undefined) {
    failed.push('no label matches: check the keys, or allow it with checks.matchRate: 0');
  }
  if (matchRate !== null && matchRate < (checks.matchRate ?? 0)) {
    failed.push(`${percent(matchRate)} of labels match, under ${percent(checks.matchRate ?? 0)}`);
  }
  if (checks.maxAgeMs !== undefined && (oldestMs ?? 0) > checks.maxAgeMs) {
    failed.push(`a value is ${formatDuration(oldestMs ?? 0)} old, over ${formatDuration(checks.maxAgeMs)}`);
  }
  for (const [name, rate] of Object.entries(nullRate)) {
    const most = Object.hasOwn(checks.nullRate, name) ? checks.nullRate[name] : undefined;
    if (most !== undefined && rate > most) {
      failed.push(`${name} is null for ${percent(rate)} of labels, over ${percent(most)}`);
    }
  }
  return failed;
}

export function joinReport({ table, align, maxAgeMs, checks }: Staging, days: readonly GoldDay[]): JoinReport {
  const stats = days.flatMap((day) => day.stats ?? []);
  const labels = sumOf(days, ({ rows }) => rows);
  const matched = sumOf(stats, (day) => day.matched);
  const nulls = new Map<string, number>();
  for (const [name, count] of stats.flatMap((day) => Object.entries(day.nulls))) {
    nulls.set(name, (nulls.get(name) ?? 0) + count);
  }
  const figures = {
    table: `staging.${table}`,
    align,
    maxAgeMs,
    labels,
    matchRate: labels > 0 ? matched / labels : null,
    meanAgeMs: matched > 0 ? sumOf(stats, ({ totalAgeMs }) => totalAgeMs) / matched : null,
    oldestMs: matched > 0 ? stats.reduce((most, { oldestMs }) => Math.max(most, oldestMs), 0) : null,
    nullRate: Object.fromEntries([...nulls].map(([name, count]) => [name, count / labels])),
  };
  return { ...figures, failedChecks: failedChecks(figures, checks) };
}
