// Backfills month by month, and prints each chunk's time and the most memory that the process had meanwhile.
const { backfill } = require('../../dist/lib');

const [startDate, endDate] = process.argv.slice(2);
const chunks = [];
let since = 0;
let megabytes = 0;
const sample = () => {
  megabytes = Math.max(megabytes, process.memoryUsage.rss() / 1e6);
};
setInterval(sample, 20).unref();

function onProgress({ kind }) {
  if (kind === 'computed') chunks.push({ seconds: (performance.now() - since) / 1000, megabytes });
  if (kind === 'planned' || kind === 'computed') {
    since = performance.now();
    megabytes = 0;
  }
}

backfill({
  startDate,
  endDate,
  chunkMode: 'monthly',
  concurrency: 1,
  skipSilver: true,
  skipOnline: true,
  onProgress,
}).then(() => console.log(JSON.stringify(chunks)));
