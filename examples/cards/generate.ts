// Made-up card authorizations for October 2025, the same on every run, filed under the day that they arrived.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';

const FIRST_MS = Date.parse('2025-10-01T00:00:00Z');
const DAYS = 31;
const DAY_MS = 86_400_000;
const CARDS = 500;
const MERCHANTS = 200;
const VISITS = 40_000;
const LATE_SHARE = 0.03;
const DUPLICATE_SHARE = 0.02;
const LATEST_DAYS = 3;

/** The minimal standard generator of Park and Miller. */
function seeded(seed: number): () => number {
  let state = seed;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
}

/** A chargeback is likelier the larger a payment is. */
const isFraud = (amount: number, luck: number): boolean => luck < 0.01 + 0.3 * (amount / 300) ** 2;

function generate(): { arrivals: Map<string, string[]>; labels: string[] } {
  const luck = seeded(7);
  const labels = ['event_id,card_id,ts,amount,is_fraud'];
  const random = seeded(20_251_001);
  const pick = (count: number): number => Math.floor(random() * count);
  const arrivals = new Map<string, string[]>();
  const deliver = (line: string, atMs: number): void => {
    const day = new Date(atMs).toISOString().slice(0, 10);
    if (!arrivals.get(day)?.push(line)) arrivals.set(day, [line]);
  };

  let events = 0;
  for (let visit = 0; visit < VISITS; visit++) {
    const card = Math.floor(random() ** 2 * CARDS);
    const merchant = pick(MERCHANTS);
    const amount = Math.round((2 + 300 * random() ** 3) * 100) / 100;
    let timeMs = FIRST_MS + pick(DAYS * DAY_MS - 600_000);
    // A declined attempt is often tried again within a minute or two.
    for (let attempt = 1, approved = false; !approved && attempt <= 3; attempt++) {
      approved = random() > (attempt === 1 ? 0.06 : 0.4);
      const line = JSON.stringify({
        event_id: `e${++events}`,
        card_id: `c${card}`,
        merchant_id: `m${merchant}`,
        status: approved ? 'approved' : 'declined',
        ts: new Date(timeMs).toISOString(),
        amount,
      });
      deliver(line, timeMs + (random() < LATE_SHARE ? pick(LATEST_DAYS * DAY_MS) : 0));
      if (random() < DUPLICATE_SHARE) deliver(line, timeMs + pick(DAY_MS));
      if (approved && visit % 4 === 0)
        labels.push([`e${events}`, `c${card}`, new Date(timeMs).toISOString(), amount, isFraud(amount, luck())].join());
      timeMs += 10_000 + pick(110_000);
    }
  }
  return { arrivals, labels };
}

/** Writes the files that are not there yet. */
export function generateCards(folder: string): void {
  const write = (name: string, lines: string[]): void => {
    const path = join(folder, name);
    const text = `${lines.join('\n')}\n`;
    mkdirSync(dirname(path), { recursive: true });
    if (!existsSync(path)) writeFileSync(path, name.endsWith('.gz') ? gzipSync(text) : text);
  };
  const { arrivals, labels } = generate();
  for (const [day, lines] of arrivals) write(`dt=${day}/authorizations.json.gz`, lines);
  write('labels/chargebacks.csv', labels);
}

if (require.main === module) generateCards(join(__dirname, 'bronze'));
