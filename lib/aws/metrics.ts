// Names each metric once, for the Lambdas that write it and the alarms that read it.

export const METRIC_UNITS = {
  BackfillPipelineSuccess: 'Count',
  BackfillPipelineFailure: 'Count',
  ChunkDuration: 'Seconds',
  /** Of bronze files. */
  BytesRead: 'Bytes',
  RowsRead: 'Count',
  RowsWritten: 'Count',
  RowsRejected: 'Count',
  /** Of a load's rows or, where a file stops the run, of that file's. */
  RejectedPercent: 'Percent',
  ChecksFailed: 'Count',
  RecordsIngested: 'Count',
  RecordsThrottled: 'Count',
  RecordsFailed: 'Count',
  CrawlerFailures: 'Count',
  StreamEvents: 'Count',
  /** Those from the future too. */
  StreamLateEvents: 'Count',
  StreamDuplicates: 'Count',
  StreamRowsPublished: 'Count',
  /** How overdue a timer was. */
  StreamTimerLag: 'Seconds',
  /** Since the first of a version's warm starts that have not ended well. */
  StreamWarmingMinutes: 'None',
  /** The age of the oldest run that is still going. */
  RunningHours: 'None',
  /** For a scheduled version: since the start of the last run that brought it up to date. */
  HoursSinceUpToDate: 'None',
} as const;

export type MetricName = keyof typeof METRIC_UNITS;

/** Each metric is written for the stack as a whole, which alarms use, and for the version. */
export const STACK_DIMENSION = 'Stack';
export const VERSION_DIMENSIONS = ['FeatureGroup', 'FeatureVersion'] as const;
