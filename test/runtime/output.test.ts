import { expect, it } from 'vitest';
import { runProgram } from '../program.js';

it.concurrent.each([0, 1])(
  'prints after timeouts have cut off writes, on %i threads',
  async (threads) => {
    // The empty chunks keep the output small, and take the same way as any other.
    const { status, stdout, stderr } = await runProgram(`
    const runtime = new Runtime({ threads: ${threads} });
    const loops = [
      () => { for (;;) process.stdout.write(''); },
      () => { for (;;) process.stderr.write(new Uint8Array(0), () => {}); },
      () => { for (process.stdout.cork(); ; ); },
      () => { for (;;) console.log(''); },
    ];
    const stage = new Atomic((i) => loops[i % 4](), { timeoutMs: 3, onError: 'skip' });
    await stage.run(Array(24).keys(), { runtime }).toArray();
    await new Atomic(async () => {
      console.log('out');
      console.error('error');
      await new Promise((resolve) => process.stdout.write('6869', 'hex', resolve));
    }, { timeoutMs: 60_000 }).run([0], { runtime }).toArray();`);
    expect([status, stdout.trim(), stderr]).toEqual([0, 'out\nhi', 'error\n']);
  },
);

it.concurrent(
  'prints what a call wrote before it was cut off or exited, with threads: 0',
  async () => {
    const { stdout } = await runProgram(`
    const stage = new Atomic((x) => {
      console.log(x);
      if (x === 'exits') process.exit();
      for (;;);
    }, { timeoutMs: 300, onError: 'skip' });
    await stage.run(['loops', 'exits'], { runtime: new Runtime({ threads: 0 }) }).toArray();`);
    expect(stdout).toBe('loops\nexits\n');
  },
);
