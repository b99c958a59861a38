import { readFileSync } from 'node:fs';
import { aPositiveNumber, type Rule } from '../runtime/options.js';
import { OssatureError } from '../serialize/errors.js';
import { decodeText } from '../serialize/text.js';

/** How to reach a cluster. */
export interface ClusterOptions {
  /** The NATS server or servers, such as `'nats://127.0.0.1:4222'`. */
  servers: string | readonly string[];
  /** What callers and workers share. By default `OSSATURE_SECRET`, or the file `OSSATURE_SECRET_FILE`. */
  secret?: string | undefined;
  /** How long a run waits for a worker, or for a server that went away; 10,000 by default. */
  waitMs?: number;
  /** The NATS user, with `pass`. */
  user?: string | undefined;
  pass?: string | undefined;
  /** The NATS token. */
  token?: string | undefined;
  /** The path of a NATS credentials file. */
  creds?: string | undefined;
  /** Requires TLS. Each of `ca`, `cert` and `key` is PEM text, or a path under the name with `File`. */
  tls?: Partial<Record<`${'ca' | 'cert' | 'key'}${'' | 'File'}`, string | undefined>> | undefined;
}

const text: Rule = { expected: 'a string', accepts: (value) => typeof value === 'string' };

export const clusterRules: Record<keyof ClusterOptions, Rule> = {
  servers: {
    expected: 'a URL such as nats://127.0.0.1:4222, or an array of them',
    accepts: (value) =>
      [value].flat().length > 0 && [value].flat().every((url) => url && text.accepts(url)),
  },
  // A failed rule shows the value, so secrets are checked where they are used.
  secret: { ...text, accepts: () => true },
  pass: { ...text, accepts: () => true },
  token: { ...text, accepts: () => true },
  waitMs: aPositiveNumber(2e9),
  user: text,
  creds: text,
  tls: { expected: 'an object', accepts: (value) => typeof value === 'object' },
};

/** Reads a secret as an editor or a shell may have saved it. */
export function readSecretFile(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (cause) {
    const message = `The secret file ${path} cannot be read (${(cause as NodeJS.ErrnoException).code}).`;
    throw new OssatureError('INVALID_FILE', message, { cause });
  }
  try {
    return decodeText(bytes).trim();
  } catch (cause) {
    const message = `The secret file ${path} is not UTF-8 or UTF-16 text. Write the secret in hex or base64.`;
    throw new OssatureError('INVALID_FILE', message, { cause });
  }
}

export function resolveSecret(given: unknown): string {
  const { OSSATURE_SECRET: direct, OSSATURE_SECRET_FILE: file } = process.env;
  const secret = given ?? (direct || (file && readSecretFile(file)));
  if (typeof secret === 'string' && secret.trim() !== '') return secret.trim();
  const message =
    'A cluster needs a secret, as text that is not empty. Set OSSATURE_SECRET, or OSSATURE_SECRET_FILE to a file that holds it; `openssl rand -hex 32` makes one.';
  throw new OssatureError('INVALID_ARGUMENT', message);
}
