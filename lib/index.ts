export { type BackfillOptions, backfill, promote, stage, startBackfill } from './api/backfill';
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
} from './api/commands';
export { type JoinOptions, join } from './api/join';
export type { LakeOptions } from './api/open-workspace';
export type { DoctorReport, DoctorRequest } from './aws/doctor/doctor';
export type { Feature, Project, Source, Version } from './definitions/model';
export type {
  AggregateDefinition,
  DerivedDefinition,
  FeatureDefinition,
  FeatureGroupDefinition,
  LookupDefinition,
  OutcomeDefinition,
  TrainingSetDefinition,
} from './definitions/schema';
export { type ErrorKind, HindcastError } from './errors';
export type { ImportSummary } from './import/import-files';
export type { InitSummary } from './init/init';
export type { Diff, Stats } from './inspect/compare';
export type { Diagnosis } from './inspect/diagnose';
export type { ExportRequest, ExportSummary } from './inspect/export-table';
export type { Status } from './inspect/status';
export type { Verification } from './inspect/verify/verify';
export { decodeOnlineString, encodeOnlineString } from './online/escape';
export type { BackfillRequest } from './planning/request';
export { type Config, defineConfig } from './project/config';
export type { DryRun } from './run/dry-run';
export type { BackfillSummary } from './run/summary';
export type { SourceDefinition } from './sources/schema';
export type { StreamSummary } from './streaming/local/run-stream';
export type { JoinSummary } from './training/join/run-join';
export type { Duration } from './types/duration';
export type { History } from './upkeep/history';
export type { RollbackSummary } from './upkeep/rollback';
export type { VacuumSummary } from './upkeep/vacuum';
export { loadProject } from './workspace/load-project';
export type { Progress } from './workspace/progress';
