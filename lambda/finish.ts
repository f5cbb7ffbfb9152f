export { finish as handler } from '../lib/pipeline/execution/finish';
