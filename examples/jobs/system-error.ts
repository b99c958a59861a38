import { getSystemErrorMap } from 'node:util';

/** Why a call failed, without the code and the full path that Node puts in its message. */
export function reasonOf(error: unknown): string {
  const { errno = 0, syscall, message } = error as NodeJS.ErrnoException;
  return (syscall && getSystemErrorMap().get(errno)?.[1]) || message;
}
