export type { Duration } from './definitions/duration';
export type { Feature, Project, Source, Version } from './definitions/model';
export {
  type AggregateDefinition,
  type Config,
  type DerivedDefinition,
  defineConfig,
  type FeatureDefinition,
  type FeatureGroupDefinition,
  type SourceDefinition,
  type TrainingSetDefinition,
} from './definitions/schema';
export { type ErrorKind, HindcastError } from './errors';
export { decodeOnlineString, encodeOnlineString } from './online/escape';
export {
  diagnose,
  diff,
  doctor,
  exportTable,
  getRecord,
  history,
  importFiles,
  init,
  lock,
  query,
  rollback,
  stats,
  status,
  stream,
  tag,
  unstage,
  vacuum,
  verify,
} from './pipeline/api';
export type { Progress } from './pipeline/backfill';
export { type BackfillOptions, backfill, promote, stage, startBackfill } from './pipeline/backfill-api';
export type { Diff, Stats } from './pipeline/compare';
export type { Diagnosis } from './pipeline/diagnose';
export type { DoctorReport, DoctorRequest } from './pipeline/doctor/doctor';
export type { DryRun } from './pipeline/dry-run';
export type { ExportRequest, ExportSummary } from './pipeline/export-table';
export type { History } from './pipeline/history';
export type { ImportSummary } from './pipeline/import-files';
export type { InitSummary } from './pipeline/init/init';
export { loadProject } from './pipeline/load-project';
export type { LakeOptions } from './pipeline/open-workspace';
export type { RollbackSummary } from './pipeline/rollback';
export type { Status } from './pipeline/status';
export type { StreamSummary } from './pipeline/stream/local';
export type { BackfillSummary } from './pipeline/summary';
export type { VacuumSummary } from './pipeline/vacuum';
export type { Verification } from './pipeline/verify';
export type { BackfillRequest } from './planning/request';
