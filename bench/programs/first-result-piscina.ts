import { Piscina } from 'piscina';
import { lastValueFrom, mergeMap, of, tap } from 'rxjs';

const [threads, seed, steps] = process.argv.slice(2).map(Number);
const pool = new Piscina({
  filename: new URL('../workers/churn.js', import.meta.url).href,
  minThreads: threads,
  maxThreads: threads,
});
await lastValueFrom(
  of(seed).pipe(
    mergeMap((item) => pool.run([item, steps])),
    tap((result) => console.log(String(result))),
  ),
);
await pool.destroy();
