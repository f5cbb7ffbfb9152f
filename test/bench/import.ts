// An untidy CSV file of 100 MB, and one of 1 GB.
import { appendFileSync } from 'node:fs';
import { CLI, definitions, Sandbox } from '../support/sandbox';
import { measure, report } from './measure';

export async function importing() {
  const [small, large] = [100, 1000].map((megabytes) => {
    const sandbox = new Sandbox(definitions());
    sandbox.write('a.csv', 'Report\nid;card;ts;amount;note\n');
    const line = (i) => {
      const time = `${13 + (i % 15)}.10.2025 12:${10 + (i % 50)}`;
      const note = String(i * 7919).padEnd(150, ' note');
      return `e${i};c${i % 5003};${time};1.${100 + (i % 900)},50 €;${note}\n`;
    };
    for (let first = 0; first < megabytes * 5000; first += 5000)
      appendFileSync(sandbox.path('a.csv'), Array.from({ length: 5000 }, (_, i) => line(first + i)).join(''));
    const result = measure([CLI, 'import', 'a.csv'], sandbox.folder);
    console.log(`  ${megabytes} MB: ${result.wall.toFixed(0)} s, ${result.megabytes.toFixed(0)} MB of memory`);
    return result;
  });
  report(
    'memory at 1 GB beside 100 MB',
    `${(large.megabytes / small.megabytes).toFixed(2)} times`,
    'flat',
    large.megabytes < small.megabytes * 1.25,
  );
}
