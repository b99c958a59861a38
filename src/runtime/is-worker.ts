let isRuntimeThread = false;

export function markAsWorker(): void {
  isRuntimeThread = true;
}

/** Whether this is one of a runtime's threads, where a run that a stage starts adds no threads. */
export function isWorker(): boolean {
  return isRuntimeThread;
}
