import type { JSX } from 'preact';
import { sumOf } from '../../collections';
import type { FeatureDiff } from '../../inspect/diff';
import { diffFacts, diffRows, exampleRows, PSI_NOTE } from '../../inspect/report';
import { counted } from '../../text/figures';
import { useAction } from './api';
import { Bars } from './charts';
import { Choice, Dates, Field, Form, useFields } from './forms';
import { Answered, Command, Empty, Table } from './parts';
import { useShared } from './shared';

function Change({ feature }: { feature: FeatureDiff }): JSX.Element {
  const { name, changed, bins } = feature;
  const shares = (side: 'before' | 'after'): number[] =>
    bins.map((bin) => (100 * bin[side]) / (sumOf(bins, (each) => each[side]) || 1));
  return (
    <>
      <h3>
        {name} <small>{counted(changed, 'row')} changed</small>
      </h3>
      <div class="charts">
        <Bars
          title="% of rows: before (filled) and after (outlined)"
          labels={bins.map(({ label }) => label)}
          series={{ before: shares('before'), after: shares('after') }}
        />
        <Table label={`Where ${name} changed most`} rows={exampleRows(feature)} />
      </div>
    </>
  );
}

export function CompareView(): JSX.Element {
  const tables = useShared().project.versions.map(({ table }) => table);
  const [{ before: version = '', asOf, after = '', ...dates }, bind] = useFields({
    before: tables[0],
    asOf: undefined,
    after: tables[1] ?? tables[0],
    startDate: undefined,
    endDate: undefined,
  });
  const before = asOf ? `${version}@${asOf}` : version;
  const diff = useAction('diff');
  return (
    <section class="card">
      <h2>Compare</h2>
      <Form button="Compare" onSubmit={() => diff.run({ before, after, ...dates })}>
        <Choice label="Before" choices={tables} {...bind('before')} />
        <Field label="At commit or tag" placeholder="latest" {...bind('asOf')} />
        <Choice label="After" choices={tables} {...bind('after')} />
        <Dates bind={bind} />
      </Form>
      <Command words={['diff', before, after]} flags={dates} />
      <Answered answer={diff}>
        {(result) => (
          <>
            <h3>
              {result.before} beside {result.after}
            </h3>
            <p>{diffFacts(result).join(' ')}</p>
            <Table label="Differences" rows={diffRows(result)} />
            <p class="note">{PSI_NOTE}</p>
            {result.features.map((feature) => feature.changed > 0 && <Change key={feature.name} feature={feature} />)}
            {result.features.every(({ changed }) => changed === 0) && (
              <Empty>No value differs in the rows that both have.</Empty>
            )}
          </>
        )}
      </Answered>
    </section>
  );
}
