import { setTimeout as sleep } from 'node:timers/promises';
import { SignedConnection } from './transport/signed-connection.js';
import type { ConnectionSettings } from './options.js';
import { TICK_MS, type RunStatus, type WorkerStatus } from './protocol.js';

/** What `ossature status` shows. */
export interface ClusterStatus {
  workers: (Omit<WorkerStatus, 'runs'> & { runs: string[] })[];
  runs: RunStatus[];
}

/** Asks the workers who they are and what they are running. */
export async function clusterStatus(settings: ConnectionSettings): Promise<ClusterStatus> {
  const connection = await SignedConnection.open(settings);
  const workers = new Map<string, WorkerStatus>();
  connection.discoverWorkers((announcement) => {
    const { id, host, pid, threads, version, draining, partitionBytes, runs } = announcement;
    if (announcement.leaving) workers.delete(id);
    else workers.set(id, { id, host, pid, threads, version, draining, partitionBytes, runs });
  });
  await sleep(TICK_MS);
  await connection.close();
  const list = [...workers.values()].sort((a, b) => a.host.localeCompare(b.host) || a.pid - b.pid);
  const runs = new Map(list.flatMap((worker) => worker.runs).map((run) => [run.id, run]));
  return {
    workers: list.map((worker) => ({ ...worker, runs: worker.runs.map(({ id }) => id) })),
    runs: [...runs.values()].sort((a, b) => a.startedAt - b.startedAt),
  };
}
