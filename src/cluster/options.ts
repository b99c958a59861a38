// The options of `connectCluster`, and how they are checked and turned into connection settings.
import { aPositiveNumber, check, checkOptions, type Rule } from '../runtime/options.js';
import { OssatureError } from '../serialize/errors.js';
import { readKeyFile, resolveSecret } from './secret-files.js';

/**
 * How to reach a cluster.
 *
 * @example
 * const options: ClusterOptions = { servers: 'tls://nats.example:4222', creds: 'caller.creds' };
 */
export interface ClusterOptions {
  /** The NATS server, such as `'nats://127.0.0.1:4222'`; or several, in an array or with commas between. */
  servers: string | readonly string[];
  /** What callers and workers share. By default `OSSATURE_SECRET`, or the file `OSSATURE_SECRET_FILE`. */
  secret?: string | undefined;
  /** How long a run waits for a worker, or for a server that went away; 10,000 by default. */
  waitMs?: number | undefined;
  /** The NATS user, with `pass`. */
  user?: string | undefined;
  /** The password of `user`. */
  pass?: string | undefined;
  /** The NATS token. */
  token?: string | undefined;
  /** The path of a NATS credentials file. */
  creds?: string | undefined;
  /** Requires TLS. Each of `ca`, `cert` and `key` is PEM text, or a path under the name with `File`. */
  tls?: Partial<Record<`${'ca' | 'cert' | 'key'}${'' | 'File'}`, string | undefined>> | undefined;
}

type Login = Pick<ClusterOptions, 'user' | 'pass' | 'token'>;

/** @internal Options that have been checked, with their files read. */
export interface ConnectionSettings {
  /** Without any credentials, so that a message may show them. */
  readonly servers: string[];
  readonly secret: string;
  readonly waitMs: number;
  readonly login: Login;
  /** The text of a credentials file. */
  readonly creds: string | undefined;
  readonly tls: ClusterOptions['tls'];
}

const text: Rule = { expected: 'a string', accepts: (value) => typeof value === 'string' };
/** A failed rule shows the value, so an option that may hold a secret is checked below instead. */
const sensitive: Rule = { ...text, accepts: () => true };

const rules: Record<keyof ClusterOptions, Rule> = {
  servers: sensitive,
  secret: sensitive,
  pass: sensitive,
  token: sensitive,
  tls: sensitive,
  waitMs: aPositiveNumber(2e9),
  user: text,
  creds: text,
};

const SERVER = /^((?:nats|tls):\/\/)?(?!\w+:\/\/)(?:([^:@/]+)(?::(.*))?@)?([^\s@/]+)\/?$/i;

function invalid(message: string): OssatureError {
  return new OssatureError('INVALID_ARGUMENT', message);
}

function unescape(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

// The client ignores credentials in a URL, although NATS's other clients and tools take them.
function readServer(url: unknown, at: number, all: unknown[]): { address: string; login: Login } {
  const [, scheme = '', user, pass, host] =
    (typeof url === 'string' && SERVER.exec(url.trim())) || [];
  // The client takes what it cannot read for the default address.
  if (host === undefined || !URL.canParse(`nats://${host}`)) {
    const shown = all.some((one) => typeof one !== 'string' || one.includes('@'))
      ? ''
      : ` ("${url}")`;
    throw invalid(
      `Server ${at + 1}${shown} is not a URL such as nats://127.0.0.1:4222 or tls://user:password@host.`,
    );
  }
  const address = scheme.toLowerCase() + host;
  if (user === undefined) return { address, login: {} };
  const name = unescape(user);
  return {
    address,
    login: pass === undefined ? { token: name } : { user: name, pass: unescape(pass) },
  };
}

function readTls(tls: ClusterOptions['tls']): ConnectionSettings['tls'] {
  if (tls === undefined) return undefined;
  if (typeof tls !== 'object' || tls === null)
    throw invalid(
      '`tls` must be an object such as { caFile }, or {} to require TLS with no files.',
    );
  const { caFile, certFile, keyFile, ...read } = tls;
  for (const [name, what, path] of [
    ['ca', 'TLS authority', caFile],
    ['cert', 'TLS certificate', certFile],
    ['key', 'TLS key', keyFile],
  ] as const) {
    if (path === undefined) continue;
    check(`\`tls.${name}File\``, path, text);
    read[name] = `${readKeyFile(what, path)}\n`;
  }
  return read;
}

function readCreds(path: string): string {
  const creds = `${readKeyFile('NATS credentials', path)}\n`;
  if (/^-{3,}BEGIN NATS USER JWT[^]*^-{3,}BEGIN USER NKEY SEED/m.test(creds)) return creds;
  const message = `The NATS credentials file ${path} lacks a user JWT or its NKEY seed. \`nsc generate creds\` writes both.`;
  throw new OssatureError('INVALID_FILE', message);
}

/** @internal */
export function resolveSettings(options: ClusterOptions): ConnectionSettings {
  checkOptions('connectCluster', options, rules);
  const { user, pass, token, creds, tls, waitMs = 10_000 } = options;
  for (const [name, value] of Object.entries({ pass, token })) {
    if (value !== undefined && typeof value !== 'string')
      throw invalid(`\`${name}\` must be a string.`);
  }
  const urls =
    typeof options.servers === 'string' ? options.servers.split(',') : [options.servers].flat();
  if (urls.length === 0)
    throw invalid('`servers` is empty. Give a URL such as nats://127.0.0.1:4222.');
  const servers = urls.map(readServer);
  const given = Object.entries({ user, pass, token }).filter(([, value]) => value);
  return {
    servers: servers.map(({ address }) => address),
    secret: resolveSecret(options.secret),
    waitMs,
    login: Object.assign(
      {},
      ...servers.map(({ login }) => login).reverse(),
      Object.fromEntries(given),
    ),
    creds: creds ? readCreds(creds) : undefined,
    tls:
      readTls(tls) ?? (servers.some(({ address }) => address.startsWith('tls:')) ? {} : undefined),
  };
}
