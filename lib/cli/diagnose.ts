import { diagnose } from '../api/commands';
import { jobTypeOf, subjectOf } from '../api/job-types';
import type { LakeOptions } from '../api/open-workspace';
import type { Diagnosis, Problem } from '../inspect/diagnose';
import { formatRange } from '../planning/days';
import { commandLine } from '../text/command-line';
import { indented, type OutputOptions, printResult } from './terminal';

const problemLines = ({ chunk, advice, error, log }: Problem): string[] => [
  '',
  `${chunk ? `Chunk ${formatRange(chunk)}` : 'The run stopped'}. ${advice}`,
  ...indented(error.split('\n')),
  ...(log ? [`  Log: ${log}`] : []),
];

function diagnosisLines({ runId, state, request, problems, resume }: Diagnosis & { resume?: string }): string[] {
  const days = formatRange({ start: request.startDate, end: request.endDate });
  const lines = [`Run ${runId}, ${subjectOf(request)}, ${days}: ${state}`];
  if (state === 'interrupted') lines.push('It was killed, aborted or timed out. What it had committed is kept.');
  if (state === 'failed' && problems.length === 0) lines.push('Later runs have computed the chunks that failed.');
  lines.push(...problems.flatMap(problemLines));
  if (resume) lines.push('', 'To resume:', `  ${resume}`);
  return lines;
}

export async function diagnoseCommand(run: string | undefined, flags: LakeOptions & OutputOptions): Promise<void> {
  const { json, ...options } = flags;
  const diagnosis = await diagnose({ ...options, run });
  const { runId, state, request } = diagnosis;
  const canResume = state === 'failed' || state === 'interrupted';
  const resume = canResume ? commandLine(jobTypeOf(request).action, { resume: runId }, options) : undefined;
  printResult(json, { ...diagnosis, resume }, diagnosisLines);
}
