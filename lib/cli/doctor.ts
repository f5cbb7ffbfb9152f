import { doctor } from '../api/commands';
import type { DoctorReport } from '../aws/doctor/doctor';
import type { Finding } from '../aws/doctor/findings';
import { counted } from '../text/figures';
import { type FlagsOf, printResult } from './terminal';

const LABELS: Record<Finding['status'], string> = {
  ok: 'ok',
  warning: 'warning',
  failure: 'FAILS',
  unchecked: 'not checked',
};
const INDENT = ' '.repeat(LABELS.unchecked.length + 4);

function findingLines({ status, message, detail, fix, command, log }: Finding): string[] {
  const lines = [`  ${LABELS[status]}`.padEnd(INDENT.length) + message];
  if (detail) lines.push(`${INDENT}Error: ${detail}`);
  if (fix) lines.push(`${INDENT}Fix: ${fix}`);
  if (command) lines.push(`${INDENT}  ${command}`);
  if (log) lines.push(`${INDENT}Log: ${log}`);
  return lines;
}

function totalsLine({ findings }: DoctorReport, smoke: boolean | undefined): string {
  const count = (status: Finding['status']): number => findings.filter((finding) => finding.status === status).length;
  const totals = [counted(count('failure'), 'failure'), counted(count('warning'), 'warning')];
  if (count('unchecked') > 0) totals.push(`${count('unchecked')} not checked`);
  const next = count('failure') === 0 && !smoke ? ' To try a real job, add --smoke.' : '';
  return `${totals.join(', ')}.${next}`;
}

function reportLines(report: DoctorReport, smoke: boolean | undefined): string[] {
  const lines = [`${report.stack} in ${report.region}`];
  for (const [index, finding] of report.findings.entries()) {
    if (finding.check !== report.findings[index - 1]?.check) {
      lines.push(finding.check.replace(/^./, (first) => first.toUpperCase()));
    }
    lines.push(...findingLines(finding));
  }
  return [...lines, '', totalsLine(report, smoke)];
}

export async function doctorCommand({ json, ...options }: FlagsOf<typeof doctor>): Promise<void> {
  const interrupt = new AbortController();
  if (options.smoke && options.stack) {
    process.stderr.write('Running a small job, which takes a minute or two.\n');
    process.once('SIGINT', () => {
      process.stderr.write('Cancelling the job and removing its table. Press Ctrl-C again to leave them.\n');
      interrupt.abort();
    });
  }
  const report = await doctor({ ...options, signal: interrupt.signal });
  printResult(json, report, () => reportLines(report, options.smoke));
  if (!report.ok || interrupt.signal.aborted) process.exitCode = 1;
}
