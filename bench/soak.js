// 500 factorisations and fits, with aborts, lost devices and killed workers, and what is still held afterwards.
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { randomPoints, RULE_NAMES } from '../dist/check.js';
import { createBackend, fitGP, matern, pivotedCholesky, rbf } from '../dist/index.js';
import { adapterEnv } from '../scripts/browser.js';
import { megabytes, table } from './report.js';
import { importSource } from '../scripts/source.js';
import { watch } from '../scripts/watch.js';

const RUNS = 500;
/** The library stops idle workers after 3 s. */
const IDLE_MS = 3500;
/** Compiled code and the allocator's free lists may keep this much. A leaked factor is 2 to 20 MB. */
const SLACK = 50e6;

const { hasDriver } = await importSource('cli/probe.ts');
if (!hasDriver()) Object.assign(process.env, adapterEnv('swiftshader'));
setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');
const { requestAdapter } = await importSource('backends/webgpu/adapter.ts');
const { Random } = await importSource('linalg/random.ts');
const random = new Random(1);
const pick = (...choices) => choices[Math.floor(random.uniform() * choices.length)];

const workers = new Set();
process.on('worker', (worker) => (workers.add(worker), worker.on('exit', () => workers.delete(worker))));
const wasm = await createBackend({ kind: 'wasm', threads: 2 });
const watched = [];
let gpu;

async function connect() {
  const device = await (await requestAdapter()).requestDevice();
  watched.push(watch(device));
  gpu = { device, backend: await createBackend({ kind: 'webgpu', device }) };
}

/** One call, with a fault at some report of its progress, or none. Returns how it ended. */
async function run(seed) {
  const [onGpu, fault, strike] = [
    pick(true, false),
    pick('none', 'none', 'none', 'abort', 'abort', 'loss'),
    pick(1, 2, 3),
  ];
  const x = randomPoints('normal', onGpu ? 3000 : 30_000, 4, seed);
  const controller = new AbortController();
  let [reports, struck] = [0, false];
  function onProgress() {
    if (++reports !== strike || fault === 'none') return;
    struck = true;
    if (fault === 'abort') controller.abort();
    else if (onGpu) gpu.device.destroy();
    else [...workers].at(-1)?.terminate();
  }
  const pivoting = pick(...RULE_NAMES);
  const options = {
    backend: onGpu ? gpu.backend : wasm,
    rank: 160,
    pivoting,
    signal: controller.signal,
    onProgress,
  };
  let result;
  try {
    if (pick(true, false)) {
      result = await pivotedCholesky(x, rbf(), options);
      await result.transform([[0, 0, 0, 0]]);
    } else {
      const y = x.data.filter((_, k) => k % 4 === 0);
      result = await fitGP(x, y, {
        ...options,
        kernel: matern(),
        noise: 0.1,
        pivoting: pick(pivoting, 'target'),
      });
      await result.predict([[0, 0, 0, 0]]);
    }
    return 'finished';
  } catch (error) {
    if (struck && error === controller.signal.reason) return 'aborted';
    if (struck && error.code === 'device-lost') return onGpu ? 'lost the device' : 'lost a worker';
    throw error;
  } finally {
    // The backends are never disposed, which would hide what a call had leaked.
    result?.dispose();
    if (struck && fault === 'loss') await (onGpu ? connect() : sleep(50));
  }
}

async function held() {
  await sleep(IDLE_MS);
  collect();
  await sleep(200);
  collect();
  const { rss, heapUsed, arrayBuffers } = process.memoryUsage();
  const buffers = watched.reduce((sum, seen) => sum + seen.buffers.size, 0);
  return { buffers, workers: workers.size, javaScript: heapUsed + arrayBuffers, rss };
}

await connect();
for (let seed = 0; seed < 40; seed++) await run(seed);
const states = [[0, await held()]];
const endings = {};
for (let count = 1; count <= RUNS; count++) {
  const ending = await run(count);
  endings[ending] = (endings[ending] ?? 0) + 1;
  if (count % 100 === 0) states.push([count, await held()]);
}
table('How the runs ended', Object.keys(endings), [Object.values(endings)]);
table(
  'What is held, after a warm-up',
  ['Runs', 'GPU buffers', 'Workers', 'JavaScript memory', 'Resident memory'],
  states.map(([count, state]) => [
    count,
    state.buffers,
    state.workers,
    megabytes(state.javaScript),
    megabytes(state.rss),
  ]),
);
const [first, last] = [states[0][1], states.at(-1)[1]];
const errors = watched.flatMap((seen) => seen.errors);
if (last.buffers > 0 || last.workers > 0 || last.javaScript > first.javaScript + SLACK || errors.length > 0)
  throw new Error(`Something leaked, or the GPU reported errors. ${errors.join(' ')}`);
