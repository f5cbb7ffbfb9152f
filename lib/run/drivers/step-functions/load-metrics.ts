import type { DeployedStack } from '../../../aws/deployed-stack';
import { type LogSubject, report } from '../../../aws/telemetry';
import type { JobOutcome } from '../../../engines/spark/plan';
import type { FileReport } from '../../../sql/file-report';
import type { LoadTotals } from '../../summary';

export function reportRefusedFile(stack: DeployedStack, subject: LogSubject, { units }: JobOutcome): void {
  const reports = units.flatMap((unit) => Object.entries(unit.reports));
  const files = reports.flatMap(([name, rows]) => (name.startsWith('files') ? (rows as FileReport[]) : []));
  const refused = files.find(({ verdict }) => verdict === 'rejected');
  if (!refused) return;
  const RejectedPercent = (100 * refused.rejected) / refused.rows;
  report(stack, subject, 'file refused', { RejectedPercent }, { file: refused.file });
}

export function reportLoad(stack: DeployedStack, subject: LogSubject, { bytesIn, rowsIn, rejects }: LoadTotals): void {
  report(stack, subject, 'loaded', {
    BytesRead: bytesIn,
    RowsRead: rowsIn,
    RowsRejected: rejects,
    RejectedPercent: (100 * rejects) / (rowsIn || 1),
  });
}
