// A program written against the release. It is type-checked, and never run.
import * as hindcast from 'hindcast';
import type { BackfillOptions, BackfillRequest, LakeOptions, Progress } from 'hindcast';

const window: hindcast.Duration = '7d';
const sum: hindcast.AggregateDefinition = { agg: 'sum', column: 'amount', window, closed: 'left', delay: '1h' };
const share: hindcast.DerivedDefinition = { expr: 'amount / sum', default: 0 };
const features: Record<string, hindcast.FeatureDefinition> = { sum, share };
const tx: hindcast.SourceDefinition = {
  path: ['bronze'],
  columns: { id: 'string', card: { type: 'string', from: 'card_id' }, ts: 'timestamp', amount: 'double' },
  time: 'ts',
  id: 'id',
  maxRejected: '5%',
};
const card: hindcast.FeatureGroupDefinition = { source: 'tx', entity: 'card', versions: { v1: { features } } };
const fraud: hindcast.TrainingSetDefinition = { source: 'tx', buckets: 4 };
const config: hindcast.Config = hindcast.defineConfig({
  name: 'shop',
  sources: { tx },
  featureGroups: { card },
  trainingSets: { fraud },
});

const lake = {
  config,
  lake: 'lake',
  engine: 'spark',
  master: 'local',
  sparkConf: ['a=b'],
  memoryLimit: '1GB',
  stack: 'Shop',
  region: 'eu-west-1',
  profile: 'ml',
} satisfies LakeOptions;

const request = {
  trainingSet: 'fraud',
  align: 'previous-day',
  maxAge: '7d',
  featureGroups: ['card_v1'],
  drop: ['card_v2'],
  checkpoint: true,
  startDate: '2025-10-01',
  endDate: '2025-10-07',
  featureGroup: 'card',
  featureVersion: 'v1',
  chunkSizeDays: 7,
  chunkMode: 'weekly',
  concurrency: 2,
  catchUp: false,
  maxRecordsPerSecond: 100,
  overwrite: true,
  resume: 'run',
  skipBronze: true,
  skipSilver: true,
  skipGold: true,
  skipOnline: true,
  skipChecks: true,
  bucket: 'lake',
  codeBucket: 'code',
  emr: { appId: 'app', jobRole: 'role' },
  glue: { crawlerName: 'crawler' },
} satisfies BackfillRequest;

declare function numbers(...values: number[]): void;
declare function texts(...values: string[]): void;
declare function booleans(...values: boolean[]): void;

function onProgress(progress: Progress): void {
  if (progress.kind === 'computed') numbers(progress.rows);
  if (progress.kind === 'started') texts(progress.executionArn, progress.consoleUrl);
}

export async function runs(): Promise<void> {
  const options: BackfillOptions = { action: 'backfill', stateMachineArn: 'arn', directEmr: false, onProgress };
  booleans((await hindcast.backfill(options)).dryRun);
  texts((await hindcast.startBackfill(options)).executionArn);

  const summary: hindcast.BackfillSummary = await hindcast.backfill({ ...lake, ...request });
  texts(summary.runId, summary.featureGroup, summary.featureVersion, summary.startDate, summary.endDate);
  numbers(summary.daysComputed, summary.daysSkipped, summary.chunksComputed, summary.rowsOut, summary.seconds);
  numbers(summary.filesLoaded, summary.filesRemoved, summary.bytesIn, summary.rowsIn, summary.duplicates);
  numbers(summary.filtered, summary.rejects, summary.online.ingested, summary.failedChunks.length);
  for (const { start, end } of [...summary.staleOutside, ...summary.noData]) texts(start, end);

  const plan: hindcast.DryRun = await hindcast.backfill({ ...lake, ...request, dryRun: true });
  for (const { start, end } of plan.chunks) texts(start, end);
  numbers((await hindcast.stage({ ...lake, ...request })).daysComputed);
  texts(...((await hindcast.promote({ config, drop: ['card_v2'] })).promotion?.promoted ?? []));
  texts((await hindcast.unstage({ config, trainingSet: 'fraud', featureGroup: 'card', featureVersion: 'v1' })).table);

  const streamed: hindcast.StreamSummary = await hindcast.stream({
    config,
    input: ['live.jsonl'],
    featureGroup: 'card',
    allowedLateness: '1m',
    state: 'state.json',
    cold: true,
    keep: true,
    skipOnline: true,
    signal: new AbortController().signal,
    onRows: (rows) => numbers(rows.length),
  });
  numbers(streamed.counted, streamed.duplicate, streamed.late, streamed.future, streamed.rejected, streamed.rows);
}

export async function reads(table: string, startDate: string, endDate: string): Promise<void> {
  const status: hindcast.Status = await hindcast.status({ config, featureGroup: 'card', startDate, endDate });
  for (const { fingerprint, commit, rows, days, ranges } of status.versions) {
    numbers(commit, rows, days.done, days.stale, days.failed, days.missing);
    texts(fingerprint, ...ranges.map(({ state }) => state));
  }
  for (const { id, state } of status.runs) texts(id, state);
  for (const { trainingSet, promoted } of status.trainingSets ?? []) texts(trainingSet, ...promoted);

  numbers(...(await hindcast.query<{ n: number }>('SELECT 1 AS n', { config, asOf: 'tag' })).map(({ n }) => n));
  numbers((await hindcast.query('SELECT 1')).length);
  booleans((await hindcast.getRecord({ config, featureVersion: 'v1', entity: { a: 'x', b: 1, c: 2n } })) === undefined);

  const exported: hindcast.ExportRequest = { table, output: 'rows.csv', asOf: 1, startDate, endDate };
  const file: hindcast.ExportSummary = await hindcast.exportTable({ ...exported, config });
  numbers(file.rows);
  const verified: hindcast.Verification = await hindcast.verify({ config, online: true, sample: 10, full: true });
  booleans(verified.ok, verified.checks.length > 0);
  const stats: hindcast.Stats = await hindcast.stats({ config, table, asOf: 'tag', startDate, endDate });
  const diff: hindcast.Diff = await hindcast.diff({ config, before: 'v1', after: 'v2', featureGroup: 'card' });
  numbers(stats.features.length, diff.features.length);
  const diagnosis: hindcast.Diagnosis = await hindcast.diagnose({ config, run: 'run' });
  texts(JSON.stringify(diagnosis));
}

export async function upkeep(table: string): Promise<void> {
  const history: hindcast.History = await hindcast.history({ config, table });
  for (const { commit, at, kind, tags } of history.commits) texts(commit.toFixed(), at, kind, ...tags);
  numbers((await hindcast.tag({ config, table, name: 'model', asOf: 1, delete: false })).commit);
  const undone: hindcast.RollbackSummary = await hindcast.rollback({ table, to: 1, dryRun: true, skipOnline: true });
  numbers(undone.rowsBefore, undone.rowsAfter, undone.restored.length, undone.removed.length);
  const vacuumed: hindcast.VacuumSummary = await hindcast.vacuum({ config, table, keepDays: 0, dryRun: true });
  texts(...vacuumed.tables.map((each) => each.table));
  texts(...hindcast.lock({ config, accept: ['card_v1'], lockFile: 'lock.json' }).added);

  const imported: hindcast.ImportSummary = await hindcast.importFiles({
    files: ['a.csv'],
    source: 'tx',
    replace: true,
  });
  texts(imported.source, imported.folder, ...imported.warnings);
  const made: hindcast.InitSummary = await hindcast.init({
    files: [],
    folder: '.',
    dateOrder: 'day-first',
    decimal: ',',
  });
  texts(JSON.stringify(made));
}

export function definitions(): void {
  const project: hindcast.Project = hindcast.loadProject('hindcast.config.ts');
  const sources: hindcast.Source[] = project.sources;
  const versions: hindcast.Version[] = project.versions;
  const all: hindcast.Feature[] = versions.flatMap((version) => version.features);
  texts(project.name, project.root, ...all.map(({ name }) => name));
  for (const { name, paths, time, id, fingerprint } of sources) texts(name, ...paths, time, ...id, fingerprint);
  for (const { group, name, table, entity, fingerprint } of versions) texts(group, name, table, ...entity, fingerprint);
}

export function failure(error: unknown): void {
  const kinds: hindcast.ErrorKind[] = ['usage', 'definition', 'input', 'storage', 'engine'];
  if (error instanceof hindcast.HindcastError) texts(error.kind, error.log ?? error.message, error.exitCode.toFixed());
  throw new hindcast.HindcastError(kinds[0], 'No.', { log: 'log', cause: error });
}
