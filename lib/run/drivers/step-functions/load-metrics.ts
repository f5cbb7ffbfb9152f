import type { DeployedStack } from '../../../aws/deployed-stack';
import { type LogSubject, report } from '../../../aws/telemetry';
import { TooManyRejects } from '../../../sources/files/file-problems';
import type { LoadTotals } from '../../summary';

/** Does some of a load's work, and tells the alarm on rejects of a file that stops it. */
export async function reportingRejects<T>(
  stack: DeployedStack,
  subject: LogSubject,
  work: () => Promise<T>,
): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof TooManyRejects) {
      report(stack, subject, 'file refused', { RejectedPercent: error.percent }, { file: error.file });
    }
    throw error;
  }
}

export function reportLoad(stack: DeployedStack, subject: LogSubject, { bytesIn, rowsIn, rejects }: LoadTotals): void {
  report(stack, subject, 'loaded', {
    BytesRead: bytesIn,
    RowsRead: rowsIn,
    RowsRejected: rejects,
    RejectedPercent: (100 * rejects) / (rowsIn || 1),
  });
}
