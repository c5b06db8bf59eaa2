import { adapterEnv } from '../scripts/browser.js';
import { importSource } from '../scripts/source.js';
import { deviceWithFullLimits, gpuSuite } from './gpu.js';
import { builds, inFreshProcess } from './machine.js';
import { demand, race, seconds, table, timed, times } from './report.js';
import { standard } from './workloads.js';

/** The GPU suite, on the adapter that this process's environment chooses. */
export async function onDawn(name) {
  const { requestAdapter } = await importSource('backends/webgpu/adapter.ts');
  const found = await requestAdapter().catch(() => undefined);
  if (!found) return console.log(`\nThere is no ${name} adapter here, so that part is left out.`);
  await gpuSuite(async () => {
    const device = await deviceWithFullLimits(await requestAdapter());
    // TensorFlow.js looks for what a browser has.
    Object.assign(globalThis, (await import('webgpu')).globals);
    globalThis.navigator ??= { userAgent: '' };
    navigator.gpu ??= { requestAdapter };
    return device;
  });
}

export async function factorWith(build, rows, schedule) {
  const { pivotedCholesky } = (await builds())[build];
  const factor = ({ x, kernel, rank }) => pivotedCholesky(x, kernel, { backend: 'webgpu', rank, schedule });
  await factor({ ...standard(2000), rank: 100 });
  const workload = standard(rows);
  const { seconds, result } = await timed(() => factor(workload));
  return { seconds, traceError: result.traceError };
}

/** This build beside the baseline, on both software adapters. */
export async function baseline() {
  const names = Object.keys(await builds());
  if (names.length < 2) return console.log('\nBASELINE names no build, so that part is left out.');
  const lines = [];
  for (const adapter of ['swiftshader', 'llvmpipe']) {
    for (const [rows, schedule] of [
      [50_000, 'blocked'],
      [10_000, 'stepwise'],
    ]) {
      const run = (name) => () =>
        inFreshProcess('dawn.js', 'factorWith', [name, rows, schedule], adapterEnv(adapter));
      const [ours, theirs] = Object.values(await race(names.map(run), 3));
      demand(Math.abs(ours.traceError / theirs.traceError - 1) < 0.01, "the baseline's error");
      const figures = [seconds(ours.seconds), seconds(theirs.seconds), times(ours.seconds / theirs.seconds)];
      lines.push([adapter, `${rows.toLocaleString('en')}, ${schedule}`, ...figures]);
    }
  }
  table('Points of the standard kind', ['Adapter', 'Points', 'pivchol', 'Baseline', 'Ratio'], lines);
}
