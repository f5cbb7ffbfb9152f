export { locateTable as handler } from '../lib/aws/locate-table';
