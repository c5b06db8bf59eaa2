// What a large factor on WebGPU costs the host, and how long it keeps a page from drawing.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { adapterEnv, launchBrowser, serve } from '../scripts/browser.js';
import { builds, inFreshProcess } from './machine.js';
import { demand, race, seconds, table, timed, times } from './report.js';
import { standard } from './workloads.js';

const ROWS = 1_000_000;
/** The null backend has 512 MiB in all. No shader runs on it, so with validation off, a shard this large needs no room. */
const GROWN_SHARD = 2 ** 24;
/** The process crashes if this is collected while its device lives. */
let dawn;

/** `change` may alter each buffer's descriptor, and `reads` gets each range that is read back and returns what to read. */
async function factorOn(flags, build, change, reads) {
  dawn = (await import('webgpu')).create(flags);
  const device = await (await dawn.requestAdapter({ featureLevel: 'compatibility' })).requestDevice();
  const { createBuffer } = device;
  device.createBuffer = (descriptor) => {
    const buffer = createBuffer.call(device, change(descriptor));
    const { getMappedRange } = buffer;
    buffer.getMappedRange = (...range) => reads(getMappedRange.apply(buffer, range));
    return buffer;
  };
  const { createBackend, pivotedCholesky } = (await builds())[build];
  const [backend, { x, kernel, rank }] = [await createBackend({ kind: 'webgpu', device }), standard(ROWS)];
  const { result, seconds } = await timed(() => pivotedCholesky(x, kernel, { backend, rank }));
  device.destroy();
  return { seconds, pivots: String(result.pivots), ...result.stats };
}

export async function record(build, file) {
  const tape = [];
  const run = await factorOn(
    ['backend=opengles'],
    build,
    (own) => own,
    (range) => (tape.push(range.slice(0)), range),
  );
  writeFileSync(file, serialize(tape));
  return run;
}

export function replay(build, file) {
  const tape = deserialize(readFileSync(file));
  const shrunk = (own) =>
    own.label === 'pivchol shard' && own.size > GROWN_SHARD ? { ...own, size: 256 } : own;
  return factorOn(['backend=null', 'enable-dawn-features=skip_validation'], build, shrunk, () =>
    tape.shift(),
  );
}

/** Dawn's null backend runs no shader. It is given the readbacks of a run on llvmpipe, so the host does all that it did there. */
export async function host() {
  const names = Object.keys(await builds());
  const fileOf = (name) => join(tmpdir(), `pivchol-${name}-${process.pid}.tape`);
  const real = names.map((name) =>
    inFreshProcess('host.js', 'record', [name, fileOf(name)], adapterEnv('llvmpipe')),
  );
  const runs = await race(
    names.map((name) => () => inFreshProcess('host.js', 'replay', [name, fileOf(name)])),
    7,
  );
  const rows = names.map((name, i) => {
    rmSync(fileOf(name));
    demand(runs[i].pivots === real[i].pivots, 'the replayed pivots');
    const { dispatches, readbacks } = real[i];
    return [
      name,
      seconds(runs[i].seconds),
      times(runs[i].seconds / runs[0].seconds),
      dispatches,
      readbacks,
      seconds(real[i].seconds),
    ];
  });
  table(
    'A million points of the standard kind, on WebGPU',
    ['', "The host's share", 'Over ours', 'Dispatches', 'Readbacks', 'All, on llvmpipe'],
    rows,
  );
}

/** Runs in the page. A timer is held up by each of the library's tasks. */
async function longestTask(backend, rows, columns) {
  const [{ pivotedCholesky }, { gaussianWorkload }] = [
    await import('/dist/index.js'),
    await import('/dist/check.js'),
  ];
  const { x, kernel } = gaussianWorkload(rows, columns, 64);
  const start = performance.now();
  const pending = pivotedCholesky(x, kernel, { backend, rank: 64 });
  let [last, longest] = [performance.now(), 0];
  const copy = last - start;
  const tick = () => {
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
  };
  const timer = setInterval(tick, 4);
  const { rank } = await pending;
  tick();
  clearInterval(timer);
  return { rank, copy: copy / 1000, longest: longest / 1000 };
}

export async function pauses() {
  const [browser, server] = [await launchBrowser(), await serve(new URL('..', import.meta.url))];
  const rows = [];
  try {
    for (const backend of ['wasm', 'webgpu']) {
      for (const shape of [
        [100_000, 128],
        [1_600_000, 8],
      ]) {
        const page = await browser.newPage();
        await page.goto(`${server.url}/package.json`);
        const { rank, copy, longest } = await page.evaluate(longestTask, backend, ...shape);
        await page.close();
        demand(rank === 64, 'the rank');
        rows.push([
          backend,
          shape.map((size) => size.toLocaleString('en')).join(' × '),
          seconds(copy),
          seconds(longest),
        ]);
      }
    }
  } finally {
    await Promise.all([browser.close(), server.close()]);
  }
  table(
    '12.8 million numbers in a page, to rank 64',
    ['Backend', 'Points', 'The copy', 'The longest pause after it'],
    rows,
  );
}
