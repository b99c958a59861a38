// An HTTP server whose requests are computed on threads. Each request is one call of a callable, so a
// slow or failed one touches no other, and one whose client has gone is stopped.
import { once } from 'node:events';
import { createServer, get, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { Atomic, Farm, OssatureError, StageError, type Callable } from 'ossature';
import { wholeNumber } from './cli/command-line.js';
import type { Example, Invocation, Result } from './cli/example.js';

const HOST = '127.0.0.1';
const PORT = { min: 0, max: 65_535, fallback: 0 };
const TIMEOUT_MS = { min: 1, max: 3_600_000, fallback: 1000 };
const MAX_WAITING = 1000;
/** A prime, for which trial division would take years. */
const HOPELESS = (2n ** 127n - 1n).toString();

/** The prime factors of a number, by trial division. */
function factorise(digits: string): string[] {
  if (!/^[1-9]\d{0,99}$/.test(digits)) {
    throw new RangeError('Ask for /N, where N is a positive whole number of up to 100 digits.');
  }
  const factors: bigint[] = [];
  let rest = BigInt(digits);
  for (let divisor = 2n; divisor * divisor <= rest; divisor += divisor === 2n ? 1n : 2n) {
    for (; rest % divisor === 0n; rest /= divisor) factors.push(divisor);
  }
  return (rest > 1n ? [...factors, rest] : factors).map(String);
}

function statusOf(error: unknown): number {
  if (error instanceof StageError && error.cause instanceof RangeError) return 400;
  const code = error instanceof OssatureError ? error.code : undefined;
  return code === 'TIMEOUT' ? 504 : code === 'BUFFER_OVERFLOW' ? 503 : 500;
}

async function respond(
  factors: Callable<string, string[]>,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const clientGone = new AbortController();
  response.on('close', () => clientGone.abort());
  response.setHeader('content-type', 'application/json');
  try {
    const found = await factors(request.url!.slice(1), { signal: clientGone.signal });
    response.end(JSON.stringify({ factors: found }));
  } catch (error) {
    response.statusCode = statusOf(error);
    response.end(JSON.stringify({ error: (error as Error).message }));
  }
}

/** Sends a few requests at once, and lists the answers in the order in which they come. */
async function demonstrate(url: string): Promise<Result> {
  const answers: { path: string; status: number | undefined; body: unknown }[] = [];
  const ask = async (path: string): Promise<void> => {
    const [response] = (await once(get(url + path), 'response')) as [IncomingMessage];
    answers.push({ path, status: response.statusCode, body: await json(response) });
  };
  await Promise.all([`/${HOPELESS}`, '/360', '/twelve', '/600851475143'].map(ask));
  return {
    json: { answers },
    lines: answers.map(({ path, status, body }) => `${status} ${path} ${JSON.stringify(body)}`),
  };
}

async function serveUntilSignal(url: string, log: Invocation['log']): Promise<Result> {
  const stopped = new Promise((resolve) =>
    process.once('SIGINT', resolve).once('SIGTERM', resolve),
  );
  log(`Listening on ${url}. Try ${url}/360, and stop with Ctrl-C.`);
  await stopped;
  return { json: { url }, lines: [] };
}

export default {
  operands: '',
  arities: [0],
  help: `Answers GET /N with the prime factors of N, on ${HOST}. With no port it sends itself four
requests at once, of which one is too slow and one is bad, and prints the answers as they come.`,
  flags: {
    port: { value: 'N', help: 'serve on this port until Ctrl-C; 0 picks a free one' },
    timeout: { value: 'MS', help: `the limit for a request (default: ${TIMEOUT_MS.fallback})` },
  },

  async run({ flags, runtime, log }) {
    const timeoutMs = wholeNumber(flags, 'timeout', TIMEOUT_MS);
    const port = wholeNumber(flags, 'port', PORT);
    const farm = new Farm(new Atomic(factorise, { timeoutMs }));
    const factors = farm.callable({ runtime, maxBuffered: MAX_WAITING });
    const server = createServer((request, response) => void respond(factors, request, response));
    try {
      await once(server.listen(port, HOST), 'listening');
      const url = `http://${HOST}:${(server.address() as AddressInfo).port}`;
      return await (flags.port === undefined ? demonstrate(url) : serveUntilSignal(url, log));
    } finally {
      // The requests that have come are answered first.
      await new Promise((resolve) => server.close(resolve));
      await factors.close();
    }
  },
} satisfies Example;
