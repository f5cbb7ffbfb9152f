import type { JSX } from 'preact';
import { histogramOf, statsRows, trendOf } from '../../inspect/report';
import type { FeatureStats } from '../../inspect/stats';
import { useAction } from './api';
import { Bars, Trend } from './charts';
import { Choice, Dates, Form, useFields } from './forms';
import { Answered, Command, Empty, Table } from './parts';
import { useShared } from './shared';

function Feature({ feature }: { feature: FeatureStats }): JSX.Element {
  const { name, type } = feature;
  const { title, bins } = histogramOf(feature);
  return (
    <>
      <h3>
        {name} <small>{type}</small>
      </h3>
      <div class="charts">
        <Bars title={title} labels={bins.map(({ label }) => label)} series={{ rows: bins.map(({ count }) => count) }} />
        <Trend {...trendOf(feature)} />
      </div>
    </>
  );
}

export function StatsView(): JSX.Element {
  const tables = useShared().project.versions.map(({ table }) => table);
  const [{ table = '', ...dates }, bind] = useFields({ table: tables[0], startDate: undefined, endDate: undefined });
  const stats = useAction('stats');
  return (
    <section class="card">
      <h2>Statistics</h2>
      <Form button="Show" onSubmit={() => stats.run({ table, ...dates })}>
        <Choice label="Version" choices={tables} {...bind('table')} />
        <Dates bind={bind} />
      </Form>
      <Command words={['stats', table]} flags={dates} />
      <Answered answer={stats}>
        {({ table, features }) =>
          features.some(({ days }) => days.length > 0) ? (
            <>
              <h3>{table}</h3>
              <Table label="Statistics" rows={statsRows(features)} />
              {features.map((feature) => (
                <Feature key={`${table}.${feature.name}`} feature={feature} />
              ))}
            </>
          ) : (
            <Empty>Those days have no rows.</Empty>
          )
        }
      </Answered>
    </section>
  );
}
