// The webgpu backend against its other schedule, a bare tile and TensorFlow.js. It runs in Node and in a page.
import { describeBackend, gaussianWorkload, pivotColumnError, timeFactor } from '../dist/check.js';
import { createBackend, pivotedCholesky } from '../dist/index.js';
import { demand, megabytes, seconds, table, times } from './report.js';
import { tileRate } from './tile.js';

/** `newDevice` gives a device that has the adapter's own limits, which TensorFlow.js needs. */
export async function gpuSuite(newDevice) {
  const backend = await createBackend({ kind: 'webgpu' });
  console.log(`\n## ${describeBackend({ ...backend.info, precision: 'f32' })}`);
  await timeFactor(gaussianWorkload(2000, 8, 64), { backend });
  const workload = gaussianWorkload(50_000, 8, 512);
  await schedules(backend, workload);
  const device = await newDevice();
  await panel(backend, device, workload);
  await tensorFlow(backend, device);
  device.destroy();
  backend.dispose();
}

async function schedules(backend, workload) {
  const runs = {};
  for (const schedule of ['stepwise', 'blocked'])
    runs[schedule] = await timeFactor(workload, { backend, schedule }, 2);
  const { stepwise, blocked } = runs;
  const row = ([name, { stats, ...run }]) => [
    name,
    seconds(run.seconds),
    megabytes(stats.factorBytesRead),
    stats.dispatches,
    stats.readbacks,
  ];
  const ratios = [
    stepwise.seconds / blocked.seconds,
    stepwise.stats.factorBytesRead / blocked.stats.factorBytesRead,
  ];
  table(
    workload.name,
    ['Schedule', 'Time', 'L read, by formula', 'Dispatches', 'Readbacks'],
    [...Object.entries(runs).map(row), ['ratio', ...ratios.map(times), '', '']],
  );
}

/**
 * Given pivots come 64 to a pass, and L does not move in those that start at ranks 192 and 448. The later gives the
 * rate of the whole pass, with its kernel values and substitution. The two differ only in the product's depth.
 */
async function panel(backend, device, { x, kernel, rank }) {
  const greedy = await pivotedCholesky(x, kernel, { backend: 'wasm', rank });
  greedy.dispose();
  let [early, late] = [Infinity, Infinity];
  for (let repeat = 0; repeat < 4; repeat++) {
    const clock = {};
    const onProgress = ({ done }) => (clock[done] = performance.now() / 1000);
    const factor = await pivotedCholesky(x, kernel, { backend, pivoting: greedy.pivots, onProgress });
    demand((await pivotColumnError(x, kernel, factor)) < 1e-5, 'the factor on given pivots');
    factor.dispose();
    [early, late] = [Math.min(early, clock[256] - clock[192]), Math.min(late, clock[512] - clock[448])];
  }
  const [rows] = x.shape;
  const bare = [await tileRate(device, 4, rows, rank), await tileRate(device, 8, rows, rank)];
  const row = ([name, rate]) => [
    name,
    (rate / 1e9).toFixed(2),
    ...bare.map((limit) => `${Math.round((100 * rate) / limit)}%`),
  ];
  const rates = [
    ['A bare product, 4 × 16 tiles', bare[0]],
    ['A bare product, 8 × 16 tiles', bare[1]],
    ["The pass's product", (rows * 64 * 256) / (late - early)],
    ['The whole pass', (rows * 64 * 480) / late],
  ];
  table('The panel pass', ['', 'G multiply-adds/s', 'Of 4 × 16', 'Of 8 × 16'], rates.map(row));
}

async function tensorFlow(backend, device) {
  const { timeTensorFlow } = await import('./tensorflow.js');
  const workload = gaussianWorkload(20_000, 8, 128);
  const ours = await timeFactor(workload, { backend }, 3);
  const theirs = await timeTensorFlow(device, workload);
  demand(Math.abs(theirs.traceError / ours.traceError - 1) < 0.2, "TensorFlow.js's error");
  table(
    workload.name,
    ['pivchol', 'TensorFlow.js', 'Ratio', 'Its best form'],
    [[seconds(ours.seconds), seconds(theirs.seconds), times(theirs.seconds / ours.seconds), theirs.form]],
  );
}

export function deviceWithFullLimits(adapter) {
  const names = [
    'maxComputeInvocationsPerWorkgroup',
    'maxComputeWorkgroupSizeX',
    'maxComputeWorkgroupStorageSize',
  ];
  return adapter.requestDevice({
    requiredLimits: Object.fromEntries(names.map((name) => [name, adapter.limits[name]])),
  });
}
