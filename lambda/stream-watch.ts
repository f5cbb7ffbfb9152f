export { watchWarmStarts as handler } from '../lib/pipeline/stream/warm-watch';
