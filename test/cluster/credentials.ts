import { nkeys } from '@nats-io/transport-node';

const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

function jwt(issuer, subject, nats) {
  const claims = {
    iat: 1,
    iss: issuer.getPublicKey(),
    sub: subject.getPublicKey(),
    nats: { ...nats, version: 2 },
  };
  const body = `${encode({ typ: 'JWT', alg: 'ed25519-nkey' })}.${encode(claims)}`;
  return `${body}.${Buffer.from(issuer.sign(Buffer.from(body))).toString('base64url')}`;
}

const unlimited = (...names) => Object.fromEntries(names.map((name) => [name, -1]));

function credsOf(account) {
  const user = nkeys.createUser();
  return [
    '-----BEGIN NATS USER JWT-----',
    jwt(account, user, { type: 'user', ...unlimited('subs', 'data', 'payload') }),
    '------END NATS USER JWT------',
    '',
    '-----BEGIN USER NKEY SEED-----',
    Buffer.from(user.getSeed()).toString(),
    '------END USER NKEY SEED------',
    '',
  ].join('\n');
}

/** A server's configuration with a new operator, a user's credentials, and those of an unknown account. */
export function issueCredentials() {
  const operator = nkeys.createOperator();
  const [system, account, unknown] = [1, 2, 3].map(() => nkeys.createAccount());
  const core = unlimited('subs', 'conn', 'data', 'payload');
  const jetStream = unlimited('mem_storage', 'disk_storage', 'streams', 'consumer');
  const entry = (key, limits) =>
    `${key.getPublicKey()}: "${jwt(operator, key, { type: 'account', limits })}"`;
  const config = `operator: "${jwt(operator, operator, { type: 'operator' })}"
    system_account: ${system.getPublicKey()}
    resolver: MEMORY
    resolver_preload: { ${entry(system, core)}, ${entry(account, { ...core, ...jetStream })} }`;
  return { config, creds: credsOf(account), strangers: credsOf(unknown) };
}
