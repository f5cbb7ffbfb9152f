export { finish as handler } from '../lib/run/drivers/step-functions/finish';
