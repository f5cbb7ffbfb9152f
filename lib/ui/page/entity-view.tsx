import type { JSX } from 'preact';
import { useAction } from './api';
import { Choice, Field, Form, useFields } from './forms';
import { Answered, Command, Empty, Facts, shown } from './parts';
import { useShared } from './shared';

export function EntityView(): JSX.Element {
  const { versions } = useShared().project;
  const [{ featureGroup = '' }, bind] = useFields({ featureGroup: versions[0]?.table });
  const [values, bindColumn] = useFields<string>({});
  const columns = versions.find(({ table }) => table === featureGroup)?.entity ?? [];
  const entity = columns.map((name) => [name, values[name] ?? '']);
  const record = useAction('get');
  return (
    <section class="card">
      <h2>An entity's online record</h2>
      <Form button="Look up" onSubmit={() => record.run({ featureGroup, entity: Object.fromEntries(entity) })}>
        <Choice label="Version" choices={versions.map(({ table }) => table)} {...bind('featureGroup')} />
        {columns.map((name) => (
          <Field key={name} label={name} required {...bindColumn(name)} />
        ))}
      </Form>
      <Command words={['get']} flags={{ featureGroup, entity: entity.map((pair) => pair.join('=')) }} />
      <Answered answer={record}>
        {(row) =>
          row ? (
            <Facts facts={Object.entries(row).map(([name, value]) => [name, shown(value)])} />
          ) : (
            <Empty>No record. The entity has no gold row, has not been published, or has expired.</Empty>
          )
        }
      </Answered>
    </section>
  );
}
