import { diagnose } from '../api/commands';
import { jobTypeOf, subjectOf } from '../api/job-types';
import type { LakeOptions } from '../api/open-workspace';
import type { Problem } from '../inspect/diagnose';
import { formatRange } from '../planning/days';
import { commandLine } from '../text/command-line';
import { type OutputOptions, printJson, printLines } from './terminal';

const problemLines = ({ chunk, advice, error, log }: Problem): string[] => [
  '',
  `${chunk ? `Chunk ${formatRange(chunk)}` : 'The run stopped'}. ${advice}`,
  ...error.split('\n').map((line) => `  ${line}`),
  ...(log ? [`  Log: ${log}`] : []),
];

export async function diagnoseCommand(
  run: string | undefined,
  { json, ...options }: LakeOptions & OutputOptions,
): Promise<void> {
  const diagnosis = await diagnose({ ...options, run });
  const { runId, state, request, problems } = diagnosis;
  const resume =
    state === 'failed' || state === 'interrupted'
      ? commandLine(jobTypeOf(request).action, { resume: runId }, options)
      : undefined;
  if (json) return printJson({ ...diagnosis, resume });
  printLines([
    `Run ${runId}, ${subjectOf(request)}, ${formatRange({ start: request.startDate, end: request.endDate })}: ${state}`,
    ...(state === 'interrupted' ? ['It was killed, aborted or timed out. What it had committed is kept.'] : []),
    ...(state === 'failed' && problems.length === 0 ? ['Later runs have computed the chunks that failed.'] : []),
    ...problems.flatMap(problemLines),
    ...(resume ? ['', 'To resume:', `  ${resume}`] : []),
  ]);
}
