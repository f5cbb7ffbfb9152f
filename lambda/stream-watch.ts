export { watchWarmStarts as handler } from '../lib/streaming/deployed/warm-watch';
