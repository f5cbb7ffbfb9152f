/** Set by `npm run test:long`, which adds the tests that do not fit into twenty minutes on two cores. */
export const IS_LONG = Boolean(process.env.HINDCAST_LONG);

export const longTest = (name, body) => IS_LONG && test(name, body);
