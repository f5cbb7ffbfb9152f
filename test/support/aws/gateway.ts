// One loopback endpoint for all of AWS. It tells callers by their access key, judges each call by the caller's policy,
// then hands it to a double or to moto.
import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';
import { buffer } from 'node:stream/consumers';
import pLimit from 'p-limit';
import { PERMISSIONS } from './permissions';

/** The access key of the person at the keyboard, who may do anything. */
const USER = 'testing';

export async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

function reply(response, status, body, headers = {}) {
  const isText = typeof body === 'string';
  response.writeHead(status, { 'content-type': isText ? 'text/xml' : 'application/json', ...headers });
  response.end(isText ? body : JSON.stringify(body ?? {}));
}

/** A double has a method for each of its operations and, for a REST service, `operationOf`. `serves` may decline. */
export async function startGateway(cloud) {
  const inTurn = pLimit(1);
  const server = createServer(async (request, response) => {
    const { method, headers } = request;
    const { policies, doubles, moto } = cloud;
    const [, caller, service] = /Credential=([^/]+)\/\d+\/[\w-]+\/([\w-]+)\//.exec(headers.authorization ?? '') ?? [];
    const url = new URL(request.url, 'http://gateway');
    const body = await buffer(request);
    const double = doubles[service];
    try {
      const call = { method, url, headers, body, input: service !== 's3' && body[0] === 0x7b ? JSON.parse(body) : {} };
      call.operation = headers['x-amz-target']?.split('.').at(-1) ?? double?.operationOf(call);
      if (caller !== USER) for (const needed of PERMISSIONS[service](call)) policies.check(caller, ...needed);
      await cloud.beforeForward?.(call.operation);
      cloud.meter?.admit(service, call);
      const isServed = double?.[call.operation] && (double.serves?.(call) ?? true);
      if (isServed) return reply(response, 200, await double[call.operation](call.input, call));
    } catch (error) {
      if (!error.status) policies.denied.push(`${caller} broke the rehearsal with ${method} ${url}: ${error.stack}`);
      const { name, message, status = 400 } = error;
      const xml = `<ErrorResponse><Error><Code>${name}</Code><Message>${message}</Message></Error></ErrorResponse>`;
      return reply(
        response,
        status,
        ['s3', 'cloudformation', 'sns', 'iam'].includes(service) ? xml : { __type: name, message },
        {
          'x-amzn-errortype': name,
        },
      );
    }
    const { expect: _, 'transfer-encoding': __, ...kept } = headers;
    const pass = () =>
      new Promise((answered) => {
        forward(moto.url + request.url, { method, headers: { ...kept, 'content-length': body.length } }, (answer) => {
          answer.pipe(response.writeHead(answer.statusCode, answer.headers));
          answered();
        })
          .on('error', () => answered(response.destroy()))
          .end(body);
      });
    // moto checks a write's condition with no lock, so that two writers of one key could both succeed.
    await (/^DynamoDB.*\.(Put|Update|Delete|TransactWrite)Item/.test(headers['x-amz-target']) ? inTurn(pass) : pass());
  });
  server.keepAliveTimeout = 600_000;
  return { url: await listen(server), close: () => server.close().closeAllConnections() };
}
