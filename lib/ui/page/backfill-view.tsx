import type { JSX } from 'preact';
import type { BackfillRequest } from '../../planning/request';
import { Check, Choice, Dates, useFields } from './forms';
import { JobCards, Launch } from './launch';
import { useShared } from './shared';

export function BackfillView(): JSX.Element {
  const { project, status, given } = useShared();
  const tables = project.versions.map(({ table }) => table);
  const { ranges = [] } = status.versions[Math.max(0, tables.indexOf(given.version ?? ''))] ?? {};
  const [{ overwrite, chunkMode, ...values }, bind] = useFields({
    featureGroup: given.version ?? tables[0],
    startDate: given.startDate ?? ranges[0]?.start,
    endDate: given.endDate ?? ranges.at(-1)?.end,
    chunkMode: undefined,
    overwrite: given.overwrite,
  });
  const request = {
    ...values,
    chunkMode: chunkMode as BackfillRequest['chunkMode'],
    overwrite: overwrite ? true : undefined,
  };
  return (
    <>
      <Launch title="Backfill" request={request}>
        <Choice label="Version" choices={tables} {...bind('featureGroup')} />
        <Dates bind={bind} required />
        <Choice label="Chunks" none="automatic" choices={['daily', 'weekly', 'monthly']} {...bind('chunkMode')} />
        <Check label="Recompute done days too" {...bind('overwrite')} />
      </Launch>
      <JobCards keep={({ action }) => !action} />
    </>
  );
}
