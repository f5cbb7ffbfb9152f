// The page's server.
// Other sites open in the same browser can reach loopback too, so each request must prove its origin.
import { randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import type { AddressInfo } from 'node:net';
import { createAdaptorServer, type HttpBindings } from '@hono/node-server';
import { type Context, Hono, type MiddlewareHandler } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { secureHeaders } from 'hono/secure-headers';
import type { LakeOptions } from '../api/open-workspace';
import { codeOf, explain, HindcastError } from '../errors';
import { stringifyRow } from '../json-rows';
import { packageFile } from '../package-files';
import { type Actions, actionsOf } from './actions';

type Env = { Bindings: HttpBindings };

const MOST_BODY_BYTES = 64 * 1024;
const PAGE_FILES = { 'main.js': 'text/javascript', 'main.css': 'text/css' };
const JSON_TYPE = { 'content-type': 'application/json' };

const pageOf = (token: string): string => `<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Hindcast</title><link rel="icon" href="data:,"><link rel="stylesheet" href="/main.css?token=${token}">
<body><noscript>This page needs JavaScript.</noscript><script src="/main.js?token=${token}"></script></body></html>`;

function isSameOrigin({ req, env }: Context<Env>): boolean {
  const { host = '', origin } = req.header();
  const port = env.incoming.socket.localPort;
  const isOwnHost = host === `127.0.0.1:${port}` || host === `localhost:${port}`;
  return isOwnHost && (origin === undefined || origin === `http://${host}`);
}

/** The token is not in a cookie, which the browser would also send to every other port of this machine. */
function hasToken({ req }: Context<Env>, token: string): boolean {
  const text = req.method === 'GET' ? req.query('token') : req.header('authorization')?.replace(/^Bearer /, '');
  const given = Buffer.from(text ?? '');
  return given.length === token.length && timingSafeEqual(given, Buffer.from(token));
}

function guard(token: string): MiddlewareHandler<Env> {
  return async (context, next) => {
    if (!isSameOrigin(context)) return context.text('Requests from other sites are refused.', 403);
    if (!hasToken(context, token)) {
      return context.text('The token is missing or out of date. Open the link that hindcast ui printed.', 401);
    }
    context.header('cache-control', 'no-store');
    return next();
  };
}

function appOf(actions: Actions, token: string): Hono<Env> {
  const self = ["'self'"];
  const none = ["'none'"];
  const app = new Hono<Env>().use(
    secureHeaders({
      referrerPolicy: 'strict-origin',
      strictTransportSecurity: false,
      contentSecurityPolicy: {
        defaultSrc: self,
        imgSrc: ['data:'],
        frameAncestors: none,
        baseUri: none,
        formAction: none,
      },
    }),
    guard(token),
  );
  app.get('/', (context) => context.html(pageOf(token)));
  for (const [name, type] of Object.entries(PAGE_FILES)) {
    app.get(`/${name}`, async (context) => {
      const text = await readFile(packageFile('dist/page', name), 'utf8');
      return context.body(text, 200, { 'content-type': `${type}; charset=utf-8` });
    });
  }
  app.post('/api/:name', bodyLimit({ maxSize: MOST_BODY_BYTES }), async (context) => {
    const name = context.req.param('name');
    if (!Object.hasOwn(actions, name)) return context.notFound();
    try {
      const input = await context.req.json().catch(() => {
        throw new HindcastError('usage', 'The request is not JSON.');
      });
      const result = await actions[name as keyof Actions](input);
      return context.body(stringifyRow(result ?? null), 200, JSON_TYPE);
    } catch (thrown) {
      const { kind, message, exitCode } = explain(thrown);
      return context.json({ error: { kind, message } }, exitCode === 2 ? 400 : 500);
    }
  });
  return app;
}

/** Listens on loopback. The URL holds the token, which is new each time. */
export async function serveUi(options: LakeOptions, port = 0): Promise<{ url: string; close(): void }> {
  if (port < 0 || port > 65_535) throw new HindcastError('usage', `--port ${port} is not a port. Use 1 to 65535.`);
  const actions = actionsOf(options);
  const token = randomBytes(24).toString('hex');
  // Wrong definitions or a wrong stack are better told in the terminal.
  await actions.project({});
  const server = createAdaptorServer({ fetch: appOf(actions, token).fetch, overrideGlobalObjects: false });
  await once(server.listen(port, '127.0.0.1'), 'listening').catch((error) => {
    if (codeOf(error) !== 'EADDRINUSE') throw error;
    throw new HindcastError('usage', `Port ${port} is in use. Choose another, or leave out --port.`);
  });
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/?token=${token}`,
    close: () => server.close(),
  };
}
